// Each behaviour and each error of unlinkat(2). docs/unlinkat.md cites these tests by name.
import { readFileSync } from "node:fs";
import { afterEach, beforeEach, describe, expect, test } from "vitest";
import { constants, FileSystem, verify, WASI } from "#checked";
import { codeOf } from "../support/code-of.js";
import { Puppet } from "../support/puppet.js";
import { failing, stubStore } from "../support/stub-store.js";

const { AT_FDCWD, AT_REMOVEDIR, AT_SYMLINK_NOFOLLOW, FS_APPEND_FL, FS_IMMUTABLE_FL } = constants;
const { MS_BIND, MS_RDONLY, MS_REMOUNT, O_DIRECTORY, O_RDONLY, O_RDWR, S_IFCHR, S_IFIFO, S_IFSOCK } = constants;

const DEV_ZERO = 0x105;
const PREOPEN = 3;

let fs;
let root;

beforeEach(() => {
  fs = new FileSystem();
  fs.mkdirSync("/dir/empty", { recursive: true });
  fs.writeFileSync("/dir/file", "hello");
  root = fs.process();
});

afterEach(() => verify(fs));

const unlink = (path, process = root) => codeOf(() => process.unlink(path));
const rmdir = (path, process = root) => codeOf(() => process.rmdir(path));
const unlinkat = (dirfd, path, flags) => codeOf(() => root.unlinkat(dirfd, path, flags));
const user = (uid, ...capabilities) => fs.process({ uid, gid: uid, groups: [], capabilities });
const open = (path, flags = O_RDONLY) => root.openat(AT_FDCWD, path, flags);
const chmod = (path, mode) => root.fchmodat(AT_FDCWD, path, mode);
const chown = (path, uid) => root.fchownat(AT_FDCWD, path, uid, uid, 0);
const names = (path) => fs.readdirSync(path).sort();

function usedBlocks() {
  const { blocks, bfree } = root.statfs("/");
  return blocks - bfree;
}

function read(fd, length) {
  const buffer = new Uint8Array(length).fill(0xff);
  return new TextDecoder().decode(buffer.subarray(0, root.read(fd, buffer)));
}

function setInodeFlags(path, flags) {
  const fd = open(path);
  root.setInodeFlags(fd, flags);
  root.close(fd);
}

function bindReadOnly(path) {
  root.mount(path, path, null, MS_BIND);
  root.mount(null, path, null, MS_REMOUNT | MS_BIND | MS_RDONLY);
}

function guest(options) {
  const puppet = new Puppet(new WASI({ version: "preview1", fs, preopens: { "/": "/" }, ...options }));
  return Object.assign(puppet, { unlink: (path) => puppet.call("path_unlink_file", PREOPEN, ...puppet.put(path)) });
}

function unlinkInStore(methods) {
  fs.mount("/store", stubStore(methods));
  return unlink("/store/file");
}

describe("behaviour", () => {
  test("the last name takes the file and its space with it", () => {
    root.linkat(AT_FDCWD, "/dir/file", AT_FDCWD, "/twin", 0);
    expect(root.unlink("/dir/file")).toBeUndefined();
    expect([names("/dir"), fs.readFileSync("/twin", "utf8"), usedBlocks()]).toEqual([["empty"], "hello", 1]);
    root.unlink("/twin");
    expect(usedBlocks()).toBe(0);
  });

  test("an open file lives until its last descriptor closes", () => {
    const [first, second] = [open("/dir/file", O_RDWR), open("/dir/file")];
    root.unlink("/dir/file");
    root.write(first, new TextEncoder().encode("J"));
    root.close(first);
    expect([read(second, 9), root.fstat(second).nlink, usedBlocks()]).toEqual(["Jello", 0, 1]);
    root.close(second);
    expect(usedBlocks()).toBe(0);
  });

  test("a symlink goes, and its target stays", () => {
    root.symlinkat("dir/file", AT_FDCWD, "/to-file");
    root.symlinkat("dir/empty", AT_FDCWD, "/to-directory");
    root.symlinkat("nowhere", AT_FDCWD, "/dangling");
    expect(["/to-file", "/to-directory", "/dangling"].map((path) => unlink(path))).toEqual(Array(3).fill("SUCCESS"));
    expect([names("/"), names("/dir")]).toEqual([["dir"], ["empty", "file"]]);
  });

  test("a FIFO, device or socket loses only its name", () => {
    root.mknodat(AT_FDCWD, "/fifo", S_IFIFO | 0o600, 0);
    root.mknodat(AT_FDCWD, "/zero", S_IFCHR | 0o600, DEV_ZERO);
    root.mknodat(AT_FDCWD, "/socket", S_IFSOCK | 0o600, 0);
    const [fifo, zero] = [open("/fifo", O_RDWR), open("/zero")];
    for (const path of ["/fifo", "/zero", "/socket"]) root.unlink(path);
    root.write(fifo, new TextEncoder().encode("ping"));
    expect([names("/"), read(fifo, 9), read(zero, 2)]).toEqual([["dir"], "ping", "\0\0"]);
  });

  test("a relative path starts at dirfd", () => {
    const dirfd = open("/dir", O_DIRECTORY);
    fs.renameSync("/dir", "/moved");
    fs.writeFileSync("/file", "");
    root.unlinkat(dirfd, "file", 0);
    expect([names("/"), names("/moved")]).toEqual([["file", "moved"], ["empty"]]);
  });

  test("AT_FDCWD stands for the working directory", () => {
    root.chdir("/dir");
    root.unlinkat(AT_FDCWD, "file", 0);
    root.rmdir("empty");
    expect(names("/dir")).toEqual([]);
  });

  test("an absolute path ignores dirfd", () => {
    expect(unlinkat(open("/dir/file"), "/dir/empty", AT_REMOVEDIR)).toBe("SUCCESS");
    expect(unlinkat(99, "/dir/file", 0)).toBe("SUCCESS");
    expect(names("/dir")).toEqual([]);
  });

  test("AT_REMOVEDIR makes it rmdir", () => {
    expect(unlinkat(AT_FDCWD, "/dir/file", AT_REMOVEDIR)).toBe("ENOTDIR");
    expect(unlinkat(AT_FDCWD, "/dir/empty/", AT_REMOVEDIR)).toBe("SUCCESS");
    expect(names("/dir")).toEqual(["file"]);
  });

  test("deleting works when the filesystem is full", () => {
    fs = new FileSystem({ maxBytes: 4096, maxInodes: 2 });
    fs.writeFileSync("/file", "hello");
    expect(codeOf(() => fs.mkdirSync("/dir"))).toBe("ENOSPC");
    expect([unlink("/file", fs.process()), codeOf(() => fs.writeFileSync("/other", "hello"))]).toEqual([
      "SUCCESS",
      "SUCCESS",
    ]);
  });

  test("a failure reports its errno and changes nothing", () => {
    root.utimensat(AT_FDCWD, "/dir", 1n, 1n, 0);
    const before = root.fstatat(AT_FDCWD, "/dir", 0);
    const error = { code: "EISDIR", errno: -21, syscall: "unlink", path: "/dir/empty" };
    expect(() => root.unlink("/dir/empty")).toThrow(expect.objectContaining(error));
    expect(root.fstatat(AT_FDCWD, "/dir", 0)).toEqual(before);
  });
});

describe("errors", () => {
  test("EACCES without write permission on the parent", () => {
    chown("/dir/file", 1000);
    expect(unlink("/dir/file", user(1000))).toBe("EACCES");
    expect(unlink("/dir/file", user(1000, "CAP_DAC_READ_SEARCH", "CAP_FOWNER"))).toBe("EACCES");
    expect(unlink("/dir/file", user(1000, "CAP_DAC_OVERRIDE"))).toBe("SUCCESS");
  });

  test("EACCES without search permission on the way", () => {
    chmod("/dir", 0o777);
    chmod("/", 0o766);
    expect(unlink("/dir/file", user(1000))).toBe("EACCES");
    expect(unlink("/dir/file", user(1000, "CAP_DAC_READ_SEARCH"))).toBe("SUCCESS");
  });

  test("EBUSY for a mount point or the root", () => {
    root.mount("/dir/file", "/dir/file", null, MS_BIND);
    root.mount("tmpfs", "/dir/empty", "tmpfs", 0);
    expect([unlink("/dir/file"), rmdir("/dir/empty"), rmdir("/")]).toEqual(["EBUSY", "EBUSY", "EBUSY"]);
  });

  test("EFAULT for a path outside the guest's memory", () => {
    const puppet = guest();
    const [address, length] = puppet.put("dir/file", puppet.memory.buffer.byteLength - "dir/file".length);
    expect(puppet.call("path_unlink_file", PREOPEN, address, length + 1)).toBe("EFAULT");
    expect(puppet.call("path_remove_directory", PREOPEN, 0xffff_ffff, 2)).toBe("EFAULT");
    expect(puppet.call("path_unlink_file", PREOPEN, address, length)).toBe("SUCCESS");
  });

  test("EIO from a store that fails", () => {
    expect(unlinkInStore({ unlink: failing() })).toBe("EIO");
  });

  test("EISDIR for a directory without AT_REMOVEDIR", () => {
    const spellings = ["/dir", "/dir/empty", "/dir/empty/", "/dir/.", "/dir/..", "/"];
    expect(spellings.map((path) => unlinkat(AT_FDCWD, path, 0))).toEqual(spellings.map(() => "EISDIR"));
  });

  test("ELOOP past 40 symlinks", () => {
    root.symlinkat("dir", AT_FDCWD, "/link1");
    for (let count = 2; count <= 41; count++) root.symlinkat(`link${count - 1}`, AT_FDCWD, `/link${count}`);
    expect([unlink("/link41/file"), unlink("/link40/file")]).toEqual(["ELOOP", "SUCCESS"]);
  });

  test("ENAMETOOLONG past 255 bytes in a name or 4,095 in a path", () => {
    expect([unlink("é".repeat(128)), unlink("n".repeat(255))]).toEqual(["ENAMETOOLONG", "ENOENT"]);
    expect([4096, 4095].map((length) => unlink("dir/file".padStart(length, "/")))).toEqual(["ENAMETOOLONG", "SUCCESS"]);
  });

  test("ENOENT for a missing name, a dangling symlink on the way or an empty path", () => {
    root.symlinkat("nowhere", AT_FDCWD, "/dangling");
    const paths = ["/dir/gone", "/gone/../dir/file", "/dangling/file", ""];
    expect(paths.map((path) => unlink(path))).toEqual(paths.map(() => "ENOENT"));
  });

  test("ENOMEM from a store that has run out", () => {
    expect(unlinkInStore({ unlink: failing("ENOMEM") })).toBe("ENOMEM");
  });

  test("ENOTDIR for a file that is used as a directory", () => {
    root.symlinkat("dir", AT_FDCWD, "/link");
    const paths = ["/dir/file/x", "/dir/file/", "/dir/file/.", "/dir/file/../file", "/link/"];
    expect(paths.map((path) => unlink(path))).toEqual(paths.map(() => "ENOTDIR"));
  });

  test("EPERM from a store that cannot unlink", () => {
    expect(unlinkInStore({})).toBe("EPERM");
  });

  test.each([
    ["a stranger", "EPERM", () => user(3)],
    ["a stranger with CAP_DAC_OVERRIDE", "EPERM", () => user(3, "CAP_DAC_OVERRIDE")],
    ["uid 0 with no capability", "EPERM", () => user(0)],
    ["the directory's owner", "SUCCESS", () => user(1)],
    ["the file's owner", "SUCCESS", () => user(2)],
    ["a stranger with CAP_FOWNER", "SUCCESS", () => user(3, "CAP_FOWNER")],
  ])("EPERM in a sticky directory: %s gets %s", (_, expected, caller) => {
    chown("/dir", 1);
    chown("/dir/file", 2);
    chmod("/dir", 0o1777);
    expect(unlink("/dir/file", caller())).toBe(expected);
  });

  test.each([
    ["immutable file", "/dir/file", FS_IMMUTABLE_FL],
    ["append-only file", "/dir/file", FS_APPEND_FL],
    ["immutable parent", "/dir", FS_IMMUTABLE_FL],
    ["append-only parent", "/dir", FS_APPEND_FL],
  ])("EPERM for an inode flag, even as root: %s", (_, path, flag) => {
    setInodeFlags(path, flag);
    expect(unlink("/dir/file")).toBe("EPERM");
    setInodeFlags(path, 0);
    expect(unlink("/dir/file")).toBe("SUCCESS");
  });

  test("EROFS on a read-only mount", () => {
    bindReadOnly("/dir");
    expect([unlink("/dir/file"), unlink("/dir/gone"), rmdir("/dir/empty")]).toEqual(["EROFS", "EROFS", "EROFS"]);
  });

  test("EBADF for a dirfd that is not open", () => {
    const dirfd = open("/dir");
    root.close(dirfd);
    expect([unlinkat(dirfd, "file", 0), unlinkat(-1, "file", 0)]).toEqual(["EBADF", "EBADF"]);
  });

  test("EINVAL for an unknown flag", () => {
    for (const flags of [1, AT_SYMLINK_NOFOLLOW, AT_REMOVEDIR | 1])
      expect(unlinkat(AT_FDCWD, "/dir/file", flags)).toBe("EINVAL");
  });

  test("EINVAL for a NUL in the path", () => {
    expect([unlink("/dir/file\0.txt"), names("/dir")]).toEqual(["EINVAL", ["empty", "file"]]);
  });

  test("ENOTCAPABLE for a guest's path that leaves its directory", () => {
    root.mount("tmpfs", "/dir/empty", "tmpfs", 0);
    fs.mkdirSync("/dir/empty/sub");
    const puppet = guest({ preopens: { "/": "/dir/empty" } });
    for (const path of ["../file", "/dir/file", ".."]) expect(puppet.unlink(path)).toBe("ENOTCAPABLE");
    expect(puppet.call("path_unlink_file", 99, ...puppet.put("/dir/file"))).toBe("EBADF");
    expect(puppet.unlink("sub/..")).toBe("EISDIR");
    expect(guest({ preopens: { "/": "/dir/empty" }, resolve: "root" }).unlink("../file")).toBe("SUCCESS");
  });

  test("ENOTDIR for a dirfd that is not a directory", () => {
    expect(unlinkat(open("/dir/file"), "x", 0)).toBe("ENOTDIR");
  });

  test("ENOTEMPTY and EINVAL from rmdir", () => {
    expect([rmdir("/dir"), rmdir("/dir/empty/.."), rmdir("/dir/empty/.")]).toEqual([
      "ENOTEMPTY",
      "ENOTEMPTY",
      "EINVAL",
    ]);
  });

  test.each(["EIO", "ENOMEM", "EPERM"])("beforeRemove refuses with the errno that it returns: %s", (errno) => {
    expect(guest({ beforeRemove: () => errno }).unlink("dir/file")).toBe(errno);
    expect(names("/dir")).toEqual(["empty", "file"]);
  });
});

test("every test that docs/unlinkat.md cites is here", ({ task }) => {
  const titles = (suite) => suite.tasks.flatMap((child) => (child.tasks ? titles(child) : child.name.split(":")[0]));
  const page = readFileSync(new URL("../../docs/unlinkat.md", import.meta.url), "utf8");
  const cited = new Set(Array.from(page.matchAll(/“(.+?)”/g), (match) => match[1]));
  expect(cited).toEqual(new Set(titles(task.suite ?? task.file).filter((title) => title !== task.name)));
});
