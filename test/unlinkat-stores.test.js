// The checks of deletion and renaming, where they hang on what a store answers.
import { afterEach, expect, test, vi } from "vitest";
import { constants, FileSystem, verify } from "#checked";
import { failing, STUB_ENTRIES, stubStore } from "./support/stub-store.js";

const { AT_FDCWD, O_DIRECTORY, O_RDWR, O_TMPFILE, RENAME_EXCHANGE, S_IFIFO } = constants;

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
  const process = processOn({ lookup: () => ({ ...STUB_ENTRIES.file, ino: ino++ }), rename() {} });
  expect(() => process.renameat2(AT_FDCWD, "file", AT_FDCWD, "file")).toThrow(/^ENOENT/);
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
