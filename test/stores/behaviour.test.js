// What holds for every kind of store.

import { describe, expect, test } from "vitest";
import { constants as linux, verify, WASI } from "#checked";
import { codeOf } from "../support/code-of.js";
import { Puppet } from "../support/puppet.js";
import { describeTree, fill, mounted, onLinux, STORES, WAITING } from "./support.js";

const { AT_FDCWD, O_CREAT, O_DIRECTORY, O_RDONLY, O_RDWR, O_TRUNC, O_WRONLY } = linux;

function readAll(process, fd) {
  const buffer = Buffer.alloc(100);
  return buffer.toString("utf8", 0, process.pread(fd, buffer, 0));
}

describe.each(Object.entries({ ...STORES, ...WAITING }))("%s", (kind, make) => {
  function setUp(tree, options) {
    const backing = make();
    fill(backing, tree);
    const fs = mounted(backing.store, options);
    return { ...backing, fs, process: fs.process() };
  }

  test("shows changes made outside at once", () => {
    const { fs, outside, root } = setUp({ "a/b/c/file": "one" });
    const read = (path) => fs.readFileSync(`/mnt/${path}`, "utf8");
    expect(read("a/b/c/file")).toBe("one");
    outside.writeFileSync(`${root}/a/b/c/file`, "longer");
    expect(read("a/b/c/file")).toBe("longer");

    outside.renameSync(`${root}/a/b`, `${root}/a/moved`);
    expect(codeOf(() => read("a/b/c/file"))).toBe("ENOENT");
    expect(read("a/moved/c/file")).toBe("longer");

    outside.renameSync(`${root}/a/moved`, `${root}/a/old`);
    fill({ outside, root }, { "a/moved/c/file": "new" });
    expect(read("a/moved/c/file")).toBe("new");

    outside.rmSync(`${root}/a/moved`, { recursive: true });
    outside.writeFileSync(`${root}/a/moved`, "");
    expect(codeOf(() => read("a/moved/c/file"))).toBe("ENOTDIR");
    expect(fs.readdirSync("/mnt/a").sort()).toEqual(["moved", "old"]);
    verify(fs);
  });

  test("notices a directory on the way that became a symlink, or lost its search permission", () => {
    const { fs, process, outside, root } = setUp({ "a/b/c/file": "one" });
    const stat = (flags = 0) => codeOf(() => process.fstatat(AT_FDCWD, "/mnt/a/b/c/file", flags));
    process.setCredentials({ uid: 4321, gid: 4321 });
    expect([stat(), stat()]).toEqual(["SUCCESS", "SUCCESS"]);
    outside.chmodSync(`${root}/a/b`, 0o700);
    expect(stat()).toBe("EACCES");

    expect(fs.realpathSync("/mnt/a/b/c/file")).toBe("/mnt/a/b/c/file");
    outside.renameSync(`${root}/a/b`, `${root}/a/real`);
    outside.symlinkSync("real", `${root}/a/b`);
    expect(fs.realpathSync("/mnt/a/b/c/file")).toBe("/mnt/a/real/c/file");
  });

  test("keeps descriptors with their inodes across renames", () => {
    const { fs, process } = setUp({ "top/dir/file": "mine" });
    const directory = process.openat(AT_FDCWD, "/mnt/top/dir", O_DIRECTORY);
    const file = process.openat(directory, "file", O_RDWR);
    fs.renameSync("/mnt/top", "/mnt/elsewhere");
    fs.mkdirSync("/mnt/top/dir", { recursive: true });
    fs.writeFileSync("/mnt/top/dir/file", "other");

    process.unlinkat(directory, "file", 0);
    process.pwrite(file, Buffer.from("f"), 0);
    expect(readAll(process, file)).toBe("fine");
    expect(process.fstat(file).nlink).toBe(0);
    expect(fs.readdirSync("/mnt/elsewhere/dir")).toEqual([]);
    expect(fs.readFileSync("/mnt/top/dir/file", "utf8")).toBe("other");
    expect(fs.statSync("/mnt/top/dir/file").ino).not.toBe(process.fstat(file).ino);
  });

  test("keeps descriptors with their inodes across renames made outside", () => {
    const { fs, process, outside, root } = setUp({ "dir/file": "mine" });
    const directory = process.openat(AT_FDCWD, "/mnt/dir", O_DIRECTORY);
    const file = process.openat(directory, "file", O_RDONLY);
    outside.renameSync(`${root}/dir`, `${root}/moved`);
    fill({ outside, root }, { "dir/file": "other" });
    expect(readAll(process, file)).toBe("mine");
    // A path cannot follow, so until the directory is seen again it is as if removed. It is never its successor.
    if (/checked|memfs/.test(kind) || !onLinux) {
      expect(codeOf(() => process.unlinkat(directory, "file", 0))).toBe("ENOENT");
    }
    expect(fs.readdirSync("/mnt/moved")).toEqual(["file"]);
    process.unlinkat(directory, "file", 0);
    expect(fs.readdirSync("/mnt/moved")).toEqual([]);
    expect(fs.readFileSync("/mnt/dir/file", "utf8")).toBe("other");
  });

  test("keeps a file that was deleted outside readable, and apart from its successor", () => {
    const { fs, process, outside, root } = setUp({ file: "old" });
    const file = process.openat(AT_FDCWD, "/mnt/file", O_RDONLY);
    outside.unlinkSync(`${root}/file`);
    outside.writeFileSync(`${root}/file`, "newer");
    expect(fs.readFileSync("/mnt/file", "utf8")).toBe("newer");
    expect(readAll(process, file)).toBe("old");
    expect(process.fstat(file)).toMatchObject({ nlink: 0, size: 3 });
  });

  test("changes nothing when it is mounted read-only", () => {
    const { fs, process, outside, root } = setUp({ "dir/file": "text", empty: null }, { readOnly: true });
    outside.symlinkSync("dir/file", `${root}/link`);
    const before = describeTree(outside, root, { times: true });
    fs.writeFileSync("/writable", "");
    const file = process.openat(AT_FDCWD, "/mnt/dir/file", O_RDONLY);
    const open = (path, flags) => () => process.openat(AT_FDCWD, path, flags, 0o644);
    const attempts = [
      ["EROFS", () => fs.linkSync("/mnt/dir/file", "/mnt/second")],
      ["EXDEV", () => fs.linkSync("/mnt/dir/file", "/second")],
      ["EROFS", () => fs.renameSync("/mnt/dir/file", "/mnt/renamed")],
      ["EXDEV", () => fs.renameSync("/mnt/dir/file", "/renamed")],
      ["EXDEV", () => fs.renameSync("/writable", "/mnt/dir/file")],
      ["EROFS", open("/mnt/dir/file", O_RDONLY | O_TRUNC)],
      ["EROFS", open("/mnt/link", O_WRONLY)],
      ["EROFS", open("/mnt/new", O_RDONLY | O_CREAT)],
      ["EINVAL", () => process.ftruncate(file, 0)],
      ["EBADF", () => process.fallocate(file, 0, 100)],
      ["EROFS", () => process.futimens(file, 1n, 1n)],
      ["EROFS", () => process.utimensat(AT_FDCWD, "/mnt/link", 1n, 1n, linux.AT_SYMLINK_NOFOLLOW)],
      ["EROFS", () => process.utimensat(AT_FDCWD, "/mnt/dir", 1n, 1n, 0)],
      ["EROFS", () => process.fchmod(file, 0o600)],
      ["EROFS", () => process.fchown(file, 1, 1)],
      ["EROFS", () => fs.unlinkSync("/mnt/dir/file")],
      ["EROFS", () => fs.rmdirSync("/mnt/empty")],
      ["EROFS", () => fs.mkdirSync("/mnt/new")],
      ["EROFS", () => fs.symlinkSync("x", "/mnt/new")],
    ];
    expect(attempts.map(([, attempt]) => codeOf(attempt))).toEqual(attempts.map(([code]) => code));

    const guest = new Puppet(new WASI({ version: "preview1", fs, preopens: { "/": "/mnt" } }));
    const [path, other] = [guest.put("dir/file"), guest.put("other")];
    const TRUNCATE = 8;
    expect([
      guest.call("path_link", 3, 0, ...path, 3, ...other),
      guest.call("path_rename", 3, ...path, 3, ...other),
      guest.call("path_open", 3, 0, ...path, TRUNCATE, 0, 0, 0, guest.reserve(4)),
      guest.call("path_filestat_set_times", 3, 0, ...path, 1, 1, 0b0101),
    ]).toEqual(["EROFS", "EROFS", "EROFS", "EROFS"]);
    expect(describeTree(outside, root, { times: true })).toEqual(before);
  });

  test("lets no symlink lead a guest out", () => {
    const { fs, outside, root } = setUp({ dir: null });
    fs.writeFileSync("/secret", "");
    const links = { up: "..", absolute: root, "dir/twice": "../..", chain: "dir/twice" };
    for (const [name, target] of Object.entries(links)) outside.symlinkSync(target, `${root}/${name}`);
    const guest = new Puppet(new WASI({ version: "preview1", fs, preopens: { "/": "/mnt" } }));
    for (const name of Object.keys(links)) {
      expect(guest.call("path_unlink_file", 3, ...guest.put(`${name}/secret`)), name).toBe("ENOTCAPABLE");
    }
    // An absolute target is a path in the `FileSystem`, never on the host.
    expect(codeOf(() => fs.statSync("/mnt/absolute/dir"))).toBe("ENOENT");
  });

  test.skipIf(!onLinux)("keeps names and targets that are not UTF-8", () => {
    const { fs, process, store } = setUp({});
    const name = Uint8Array.of(0x66, 0xff, 0xc3);
    process.chdir("/mnt");
    process.mkdirat(AT_FDCWD, name, 0o755);
    process.symlinkat(name, AT_FDCWD, "f\udcff\udcc3/\ufffd");
    fs.writeFileSync("/mnt/f\udcff\udcc3/\udc80", "bytes");
    store.apply?.();
    expect(fs.readdirSync("/mnt")).toEqual(["f\udcff\udcc3"]);
    expect(fs.readdirSync("/mnt/f\udcff\udcc3").sort()).toEqual(["\udc80", "\ufffd"]);
    expect(fs.readlinkSync("/mnt/f\udcff\udcc3/\ufffd")).toBe("f\udcff\udcc3");
    expect(fs.readFileSync("/mnt/f\udcff\udcc3/\udc80", "utf8")).toBe("bytes");
    fs.rmSync("/mnt/f\udcff\udcc3", { recursive: true });
    store.apply?.();
    expect(fs.readdirSync("/mnt")).toEqual([]);
  });

  test("applies the sticky rule to the files that users make", () => {
    const { fs, outside, root } = setUp({ tmp: null });
    outside.chmodSync(`${root}/tmp`, 0o1777);
    const [alice, bob] = [4321, 4322].map((uid) => fs.process({ uid, gid: uid }));
    alice.close(alice.openat(AT_FDCWD, "/mnt/tmp/file", O_CREAT | O_WRONLY, 0o644));
    alice.mkdirat(AT_FDCWD, "/mnt/tmp/dir", 0o700);
    alice.renameat2(AT_FDCWD, "/mnt/tmp/file", AT_FDCWD, "/mnt/tmp/dir/file", 0);
    alice.renameat2(AT_FDCWD, "/mnt/tmp/dir/file", AT_FDCWD, "/mnt/tmp/file", 0);
    alice.close(alice.openat(AT_FDCWD, "/mnt/tmp/file", O_WRONLY));
    expect([codeOf(() => bob.unlink("/mnt/tmp/file")), codeOf(() => bob.rmdir("/mnt/tmp/dir"))]).toEqual([
      "EPERM",
      "EPERM",
    ]);
    alice.unlink("/mnt/tmp/file");
    alice.rmdir("/mnt/tmp/dir");
    fs.writeFileSync("/mnt/tmp/file", "");
    expect(codeOf(() => alice.unlink("/mnt/tmp/file"))).toBe("EPERM");
  });

  test("sets one time and leaves the other, before 1970 too", () => {
    const { process } = setUp({ file: "" });
    process.utimensat(AT_FDCWD, "/mnt/file", -5_000_000_000n, 1_700_000_000_123_000_000n, 0);
    process.utimensat(AT_FDCWD, "/mnt/file", "omit", 1_600_000_000_007_000_000n, 0);
    expect(process.fstatat(AT_FDCWD, "/mnt/file", 0)).toMatchObject({
      atimeNs: -5_000_000_000n,
      mtimeNs: 1_600_000_000_007_000_000n,
    });
  });

  test("writes to a file that it creates read-only", () => {
    const { fs, process } = setUp({});
    process.write(process.openat(AT_FDCWD, "/mnt/file", O_CREAT | O_WRONLY, 0o444), Buffer.from("text"));
    expect(fs.statSync("/mnt/file")).toMatchObject({ size: 4, mode: linux.S_IFREG | 0o444 });
  });

  test("lists each entry once while entries are deleted, with the number that stat gives", () => {
    const names = Array.from({ length: 500 }, (_, index) => `file-${index}`);
    const { process } = setUp(Object.fromEntries(names.map((name) => [name, ""])));
    const directory = process.openat(AT_FDCWD, "/mnt", O_DIRECTORY);
    const seen = [];
    for (let batch; (batch = process.getdents(directory)).length;) {
      for (const { name, ino } of batch.filter(({ type }) => type === linux.DT_REG)) {
        expect(process.fstatat(directory, name, 0).ino).toBe(ino);
        process.unlinkat(directory, name, 0);
        seen.push(name);
      }
    }
    expect(seen.sort()).toEqual(names.sort());
  });

  // Only the thread that mounted a store can fork it.
  test.skipIf(kind in WAITING)("is part of a fork: shared if it holds the files, copied if it is an overlay", () => {
    const { fs, process, lower } = setUp({ "dir/kept": "kept", "dir/gone": "" });
    fs.writeFileSync("/mnt/dir/made", "before");
    const file = process.openat(AT_FDCWD, "/mnt/dir/kept", O_RDONLY);
    const fork = fs.fork();
    expect(fork.readFileSync("/mnt/dir/made", "utf8")).toBe("before");
    fork.writeFileSync("/mnt/dir/made", "after");
    fork.unlinkSync("/mnt/dir/gone");
    expect(fs.readFileSync("/mnt/dir/made", "utf8")).toBe(lower ? "before" : "after");
    expect(fs.existsSync("/mnt/dir/gone")).toBe(Boolean(lower));
    fork.unmount("/mnt");
    expect(readAll(process, file)).toBe("kept");
    verify(fork);
    verify(fs);
  });
});
