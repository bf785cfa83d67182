// The shortcuts of assembly/mirror/shortcut.ts save system calls, and must change no answer.

import nodeFs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { afterEach, describe, expect, test, vi } from "vitest";
import { constants, hostDirectory, verify, watchChanges } from "#checked";
import { codeOf } from "../support/code-of.js";
import { scratch } from "../support/scratch.js";
import { fill, mounted, onLinux } from "./support.js";

const { AT_FDCWD } = constants;

/** Mounts `in`, and has the core remember the way to `in/a/b/c`. */
function setUp(wrap = (store) => store) {
  const root = scratch();
  fill({ outside: nodeFs, root }, { "in/a/b/c/file": "deep", "in/a/b/c/sub": null, "in/a/file": "old" });
  nodeFs.symlinkSync("../../file", `${root}/in/a/b/c/link`);
  const fs = mounted(wrap(hostDirectory(`${root}/in`)));
  fs.statSync("/mnt/a/b/c/file");
  const move = (from, to) => nodeFs.renameSync(`${root}/${from}`, `${root}/${to}`);
  return { fs, root, move, process: fs.process(), read: (path) => fs.readFileSync(`/mnt/${path}`, "utf8") };
}

afterEach(() => vi.restoreAllMocks());

describe.skipIf(!onLinux)("on a host directory that is held open", () => {
  test("the directories of a path are not looked up again, nor is a name that is unlinked", () => {
    const { fs, root } = setUp();
    const lstat = vi.spyOn(nodeFs, "lstatSync");
    fs.statSync("/mnt/a/b/c/file");
    expect(lstat).toHaveBeenCalledTimes(1);
    fs.unlinkSync("/mnt/a/b/c/file");
    expect(lstat).toHaveBeenCalledTimes(1);
    expect(nodeFs.existsSync(`${root}/in/a/b/c/file`)).toBe(false);
  });

  test("a watch hears of an unlink", async () => {
    const { fs } = setUp();
    const paths = [];
    const watch = watchChanges(fs, "/mnt/a/b/c", {}, (changes) => paths.push(...changes.map(({ path }) => path)));
    fs.unlinkSync("/mnt/a/b/c/file");
    await sleep(0);
    watch.close();
    expect(paths).toEqual(["file"]);
  });

  test("an unlink that fails still has the usual errno and reason", () => {
    const { process } = setUp();
    const unlink = (name) => codeOf(() => process.unlink(`/mnt/a/b/c/${name}`));
    expect(["missing", "sub", "file/", "n".repeat(256)].map(unlink)).toEqual([
      "ENOENT",
      "EISDIR",
      "ENOTDIR",
      "ENAMETOOLONG",
    ]);
    expect(() => process.unlink("/mnt/a/b/c/sub")).toThrow(/is a directory/);
  });

  test.each(["a/b/c/link", "a/b/c/../../file"])("%s does not climb into a directory that was moved out", (path) => {
    const { fs, root, move, read } = setUp();
    move("in/a", "out");
    fill({ outside: nodeFs, root }, { "in/a/file": "new" });
    move("out/b", "in/a/b");
    expect(read(path)).toBe("new");
    verify(fs);
  });

  test("a directory that is moved out, and left behind as a symlink, is not reached", () => {
    const { root, move, read } = setUp();
    move("in/a", "out");
    nodeFs.symlinkSync(`${root}/out`, `${root}/in/a`);
    expect(codeOf(() => read("a/b/c/file"))).toBe("ENOENT");
  });

  test("a directory that takes the old path of the top is not taken for it", async () => {
    const { root, move, read } = setUp();
    read("a/b/c/file");
    move("in", "moved");
    nodeFs.mkdirSync(`${root}/in`);
    move("moved/a", "in/a");
    await sleep(5);
    expect(codeOf(() => read("a/b/c/file"))).toBe("ENOENT");
  });

  test("a name that a wrapper hides cannot be unlinked", () => {
    const hide = (top) => {
      const get = (_, key) =>
        key === "lookup" ? (name) => (name === "secret" ? undefined : top.lookup(name)) : top[key];
      return new Proxy(top, { get });
    };
    const { fs, root } = setUp((store) => ({ open: (quota) => hide(store.open(quota)) }));
    nodeFs.writeFileSync(`${root}/in/secret`, "");
    expect(codeOf(() => fs.unlinkSync("/mnt/secret"))).toBe("ENOENT");
    expect(nodeFs.existsSync(`${root}/in/secret`)).toBe(true);
  });
});

describe.skipIf(!onLinux)("for a user whom modes can stop", () => {
  /** Lets the directories' ctimes settle, and walks to `a/b/c` until the store relies on them. */
  function setUpUser() {
    const setting = setUp();
    nodeFs.chmodSync(`${setting.root}/in/a/b/c`, 0o777);
    vi.spyOn(Date, "now").mockReturnValue(Date.now() + 5000);
    const user = setting.fs.process({ uid: 4321, gid: 4321 });
    const stat = () => codeOf(() => user.fstatat(AT_FDCWD, "/mnt/a/b/c/file"));
    expect([stat(), stat()]).toEqual(["SUCCESS", "SUCCESS"]);
    return { ...setting, user, stat };
  }

  test("directories that have not changed are not looked up again, nor is a name that is unlinked", () => {
    const { user, stat } = setUpUser();
    const lstat = vi.spyOn(nodeFs, "lstatSync");
    stat();
    user.unlink("/mnt/a/b/c/file");
    expect(lstat).toHaveBeenCalledTimes(1);
  });

  test("a directory that has only just changed is looked up every time", () => {
    const { root, stat } = setUpUser();
    nodeFs.writeFileSync(`${root}/in/a/new`, "");
    Date.now.mockReturnValue(Math.floor(nodeFs.statSync(`${root}/in/a`).ctimeMs));
    stat();
    const lstat = vi.spyOn(nodeFs, "lstatSync");
    stat();
    expect(lstat.mock.calls.map(([path]) => path.split("/").pop())).toContain("b");
  });

  test.each(["in/a", "in/a/b", "in/a/b/c"])("a change to %s is seen by the next call", async (path) => {
    const { fs, root, move, stat } = setUpUser();
    // The clock above only pretends that the kernel's has ticked.
    await sleep(20);
    nodeFs.chmodSync(`${root}/${path}`, 0o700);
    expect(stat()).toBe("EACCES");
    nodeFs.chmodSync(`${root}/${path}`, 0o755);
    expect(stat()).toBe("SUCCESS");
    move(path, "out");
    nodeFs.symlinkSync(`${root}/out`, `${root}/${path}`);
    expect(stat()).toBe("ENOENT");
    verify(fs);
  });

  test.each([
    ["the directory's owner", (uid) => ({ uid, capabilities: [] })],
    ["a user who bypasses permissions", (uid) => ({ uid: uid + 1, capabilities: ["CAP_DAC_OVERRIDE", "CAP_FOWNER"] })],
  ])("%s unlinks a name without looking it up, where others may not write", (_, credentials) => {
    const { fs, root } = setUp();
    const user = fs.process(credentials(fs.statSync("/mnt/a/b/c").uid));
    const lstat = vi.spyOn(nodeFs, "lstatSync");
    user.unlink("/mnt/a/b/c/file");
    expect(lstat.mock.calls.map(([path]) => path.split("/").pop())).not.toContain("file");
    expect(nodeFs.existsSync(`${root}/in/a/b/c/file`)).toBe(false);
  });

  test.each([
    [0o1777, "EPERM"],
    [0o755, "EACCES"],
  ])("mode %o on the directory still stops an unlink", (mode, errno) => {
    const { root, user } = setUpUser();
    nodeFs.chmodSync(`${root}/in/a/b/c`, mode);
    expect(codeOf(() => user.unlink("/mnt/a/b/c/file"))).toBe(errno);
  });
});
