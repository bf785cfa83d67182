import { expect, test } from "vitest";
import { FileSystem, WASI, constants } from "wasi-linuxfs";

const { AT_FDCWD, O_PATH, O_RDONLY, S_IFDIR, S_IFREG } = constants;

test("lists each open inode once, with all its holders", () => {
  const fs = FileSystem.fromJSON({ "/held": "abc", "/idle": "" });
  fs.linkSync("/held", "/twin");
  fs.chownSync("/held", 5, 6);
  expect(fs.openFiles()).toEqual([]);

  const hostFd = fs.openSync("/held");
  const user = fs.process({ uid: 1000, gid: 1000 });
  const userFd = user.openat(AT_FDCWD, "/twin", O_PATH);
  const { dev, ino } = fs.statSync("/held");
  const holders = [
    { name: "host", uid: 0, fd: hostFd },
    { name: "process", uid: 1000, fd: userFd },
  ];
  expect(fs.openFiles()).toEqual([
    { path: "/held", dev, ino, mode: S_IFREG | 0o644, nlink: 2, uid: 5, gid: 6, size: 3, holders },
  ]);

  fs.closeSync(hostFd);
  user.exit();
  expect(fs.openFiles()).toEqual([]);
});

test("follows a file through a rename, and counts it as deleted once its last name has gone", () => {
  const fs = FileSystem.fromJSON({ "/old": "" });
  fs.linkSync("/old", "/twin");
  fs.process().openat(AT_FDCWD, "/old", O_RDONLY);

  fs.renameSync("/old", "/new");
  fs.unlinkSync("/twin");
  expect(fs.openFiles()).toMatchObject([{ path: "/new", nlink: 1 }]);
  expect(fs.deletedOpenFiles()).toEqual([]);

  fs.unlinkSync("/new");
  expect(fs.openFiles()).toMatchObject([{ path: "/new", nlink: 0 }]);
  expect(fs.deletedOpenFiles()).toEqual(fs.openFiles());
});

test("lists a guest's preopens, but not its standard streams", () => {
  const fs = FileSystem.fromJSON({ "/data": null });
  const wasi = new WASI({ fs, args: ["plugin"], preopens: { "/": "/data" } });
  expect(fs.openFiles()).toMatchObject([
    { path: "/data", mode: S_IFDIR | 0o755, holders: [{ name: "plugin", fd: 3 }] },
  ]);

  wasi.close();
  expect(fs.openFiles()).toEqual([]);
});
