// The checks of deletion and renaming, where they hang on what a store answers.
import { readdirSync, writeFileSync } from "node:fs";
import { afterEach, describe, expect, test, vi } from "vitest";
import { constants, FileSystem, verify, WASI, withShortcuts } from "#checked";
import { codeOf } from "../support/code-of.js";
import { guestOn } from "../support/guest-on.js";
import { scratch } from "../support/scratch.js";
import { failing, STUB_ENTRIES, stubStore } from "../support/stub-store.js";

const { AT_FDCWD, MS_BIND, O_DIRECTORY, O_NOFOLLOW, O_PATH, O_RDWR, O_TMPFILE, RENAME_EXCHANGE, S_IFIFO } = constants;

let fs;
afterEach(() => verify(fs));

/** A process whose working directory is the top of a stub store. */
function processOn(methods) {
  fs = new FileSystem();
  fs.mount("/store", stubStore(methods));
  const process = fs.process();
  process.chdir("/store");
  return process;
}

test("a deletion reaches the store through its directories and symlinks", () => {
  const unlink = vi.fn();
  processOn({ unlink }).unlink("link/file");
  expect(unlink.mock.calls).toEqual([["file"]]);
});

test("a deletion in ../../data does not reach ../data", () => {
  const [near, far] = [scratch(), scratch()];
  for (const directory of [near, far]) writeFileSync(`${directory}/file`, "");
  fs = new WASI({ preopens: { "../data": near, "../../data": far } }).fs;
  fs.unlinkSync("../../data/file");
  expect([readdirSync(near), readdirSync(far)]).toEqual([["file"], []]);
});

test("a directory with entries is refused before the store is asked", () => {
  const [rmdir, list] = [vi.fn(), vi.fn(() => [{ name: "file", ...STUB_ENTRIES.file }])];
  const process = processOn({ rmdir, list });
  expect(() => process.rmdir("sub")).toThrow(/^ENOTEMPTY/);
  expect(rmdir).not.toHaveBeenCalled();
  list.mockReturnValue([]);
  process.rmdir("sub");
  expect(rmdir).toHaveBeenCalledOnce();
});

test.each(["lookup", "readlink", "list"])("a failure of the store's %s stops rmdir", (method) => {
  const process = processOn({ [method]: failing("ESTALE"), rmdir() {} });
  expect(() => process.rmdir("link/sub")).toThrow(/^ESTALE/);
});

test("permissions are those that the store reports now", () => {
  const stat = vi.fn(() => ({ ...STUB_ENTRIES.sub, ino: 1 }));
  const process = processOn({ stat, unlink() {} });
  process.setCredentials({ uid: 1, gid: 1 });
  process.unlink("file");
  stat.mockReturnValue({ ...stat(), mode: 0o40755 });
  expect(() => process.unlink("file")).toThrow(/^EACCES/);
  stat.mockImplementation(failing("ESTALE"));
  expect(() => process.unlink("file")).toThrow(/^ESTALE/);
});

test("a source that is replaced in the middle of a rename is missing", () => {
  let ino = 100;
  processOn({ lookup: () => ({ ...STUB_ENTRIES.file, ino: ino++ }), rename() {} });
  const beforeRemove = vi.fn();
  expect(guestOn(fs, { beforeRemove }).guest.rename("store/file", "store/file")).toBe("ENOENT");
  expect(beforeRemove).not.toHaveBeenCalled();
});

test("a directory that was renamed from outside still holds its names", () => {
  const entries = { ...STUB_ENTRIES };
  const unlink = vi.fn();
  const process = processOn({ lookup: (name) => entries[name], unlink });
  const dirfd = process.openat(AT_FDCWD, "sub", O_DIRECTORY);
  process.unlinkat(dirfd, "file");
  delete entries.sub;
  expect(() => process.rmdir("sub")).toThrow(/^ENOENT/);
  process.unlinkat(dirfd, "link");
  expect(unlink.mock.calls).toEqual([["file"], ["link"]]);
});

describe("the shortcuts that host directories offer skip no check", () => {
  const withOnly = (capability) => (process) => process.setCredentials({ uid: 1, gid: 1, capabilities: [capability] });
  const nothing = () => {};

  /** A store that agrees to both shortcuts, whose top is sticky and root's, and whose "link" leads to ".". */
  function eagerStore() {
    const [unlink, leadsTo] = [vi.fn(), vi.fn(() => true)];
    const top = stubStore({ unlink, leadsTo, readlink: () => "." }).open();
    const unlinkUnseen = (name) => (unlink(name), true);
    Object.assign(top, { unlinkUnseen, stat: () => ({ ...STUB_ENTRIES.sub, ino: 1, mode: 0o41755 }) });
    fs = new FileSystem();
    fs.mount("/store", { open: withShortcuts(() => top) });
    const process = fs.process();
    process.chdir("/store");
    return { process, unlink, leadsTo };
  }

  test.each([
    ["a trailing slash", "file/", "ENOTDIR", nothing],
    ["a long name", "n".repeat(256), "ENAMETOOLONG", nothing],
    ["the sticky bit", "file", "EPERM", withOnly("CAP_DAC_OVERRIDE")],
    ["the parent's mode", "file", "EACCES", withOnly("CAP_FOWNER")],
    ["a mount point", "file", "EBUSY", (process) => process.mount("file", "file", null, MS_BIND)],
  ])("%s stops an unlink", (_, path, errno, prepare) => {
    const { process, unlink } = eagerStore();
    prepare(process);
    expect(codeOf(() => process.unlink(path))).toBe(errno);
    expect(unlink).not.toHaveBeenCalled();
  });

  test("so does beforeRemove", () => {
    eagerStore();
    expect(guestOn(fs, { beforeRemove: () => "EPERM" }).guest.unlink("store/file")).toBe("EPERM");
  });

  test.each([
    ["is plain", "sub/file", 1, "SUCCESS", nothing],
    ["is a user's", "sub/file", 0, "SUCCESS", withOnly("CAP_FOWNER")],
    ["starts below the top", "sub/file", 0, "SUCCESS", (process) => process.chdir("sub")],
    ["crosses a mount", "sub/file", 0, "ENOENT", (process) => process.mount("tmpfs", "sub", "tmpfs")],
    ["has met a symlink", "link/sub/file", 0, "SUCCESS", nothing],
    ["has one name", "file", 0, "SUCCESS", nothing],
    ["ends in a slash", "sub/", 0, "EISDIR", nothing],
    ["ends in dot-dot", "sub/..", 0, "EISDIR", nothing],
  ])("for a path that %s, %s, the store vouches %i times", (_, path, count, outcome, prepare) => {
    const { process, leadsTo } = eagerStore();
    process.openat(AT_FDCWD, "link", O_PATH | O_NOFOLLOW);
    process.fstatat(AT_FDCWD, "sub/sub/file");
    prepare(process);
    leadsTo.mockClear();
    expect(codeOf(() => process.unlink(path))).toBe(outcome);
    expect(leadsTo).toHaveBeenCalledTimes(count);
  });
});

test.each([
  ["O_TMPFILE", "ENOTSUP", (process) => process.openat(AT_FDCWD, ".", O_TMPFILE | O_RDWR)],
  ["RENAME_EXCHANGE", "EINVAL", (process) => process.renameat2(AT_FDCWD, "file", AT_FDCWD, "sub", RENAME_EXCHANGE)],
  ["making a FIFO", "EPERM", (process) => process.mknodat(AT_FDCWD, "new", S_IFIFO | 0o600)],
  ["opening a FIFO", "ENXIO", (process) => process.openat(AT_FDCWD, "fifo", O_RDWR)],
  ["opening a device", "EACCES", (process) => process.openat(AT_FDCWD, "device", O_RDWR)],
  ["inode flags", "ENOTTY", (process) => process.setInodeFlags(process.openat(AT_FDCWD, ".", O_DIRECTORY), 0)],
])("on a store, %s gives %s", (_, errno, action) => {
  const process = processOn({ createFile: failing("EIO"), rename: failing("EIO") });
  expect(() => action(process)).toThrow(new RegExp(`^${errno}`));
});
