// Whatever a store says, or fails to do, reaches the caller whole.
import { Volume } from "memfs";
import { expect, test } from "vitest";
import { FileSystem, Overlay, constants, nodeFsStore, verify } from "#checked";
import { codeOf } from "../support/code-of.js";
import { OFLAGS, guestOn } from "../support/guest-on.js";

const { AT_FDCWD, O_DIRECTORY, O_RDONLY } = constants;

function fail(code) {
  throw Object.assign(new Error(code), { code });
}

/** A filesystem whose root is a memfs volume. `alter` may replace methods of the store's top directory. */
function altered(json, alter) {
  const store = nodeFsStore(Volume.fromJSON(json));
  const fs = new FileSystem();
  fs.mount("/", { open: (quota) => ((top) => (alter(top), top))(store.open(quota)) });
  return fs;
}

test("a failed close gives its errno, and the descriptor is closed all the same", () => {
  const fs = altered({}, (top) => {
    const create = top.createFile.bind(top);
    top.createFile = (...args) => Object.assign(create(...args), { close: () => fail("EDQUOT") });
  });
  const { guest } = guestOn(fs);
  const fd = guest.open("f", OFLAGS.creat);
  expect([guest.call("fd_close", fd), guest.call("fd_close", fd)]).toEqual(["EDQUOT", "EBADF"]);
  const process = fs.process();
  expect(codeOf(() => process.close(process.openat(AT_FDCWD, "/g", constants.O_CREAT)))).toBe("EDQUOT");
  verify(fs);
});

test("inode numbers past 2^53 stay apart", () => {
  const volume = Volume.fromJSON({ "/a": "", "/b": "" });
  for (const call of ["lstatSync", "fstatSync"]) {
    const stat = volume[call].bind(volume);
    volume[call] = (...args) => {
      const stats = stat(...args);
      return stats && Object.assign(stats, { ino: 2n ** 60n + BigInt(stats.ino) });
    };
  }
  const fs = new FileSystem();
  fs.mount("/", nodeFsStore(volume));
  const process = fs.process();
  const [a, b] = ["/a", "/b"].map((path) => process.fstat(process.openat(AT_FDCWD, path, O_RDONLY), { bigint: true }));
  expect([a.ino > 2n ** 60n, a.ino === b.ino]).toEqual([true, false]);
  expect(process.fstatat(AT_FDCWD, "/a", 0, { bigint: true }).ino).toBe(a.ino);
  expect(fs.openFiles().map(({ path }) => path)).toEqual(["/a", "/b"]);
});

test("a listing gives the names that were read before a failure, then the failure, and then the rest", () => {
  let broken = true;
  const process = altered({ "/a": "", "/b": "", "/c": "" }, (top) => {
    const lookup = top.lookup.bind(top);
    top.lookup = (name) => (name === "b" && broken ? fail("EIO") : lookup(name));
  }).process();
  const fd = process.openat(AT_FDCWD, "/", O_DIRECTORY);
  const names = () => process.getdents(fd).map(({ name }) => name);
  expect([names(), codeOf(names)]).toEqual([[".", "..", "a"], "EIO"]);
  broken = false;
  expect([names(), names()]).toEqual([["b", "c"], []]);
});

test("a fork of an overlay that is mounted twice has one copy of it", () => {
  const overlay = new Overlay(nodeFsStore(Volume.fromJSON({ "/f": "old" })));
  const fs = new FileSystem();
  for (const path of ["/one", "/two"]) fs.mount(path, overlay);
  const fork = fs.fork();
  fork.writeFileSync("/one/f", "new");
  expect([fork.readFileSync("/two/f", "utf8"), fs.readFileSync("/two/f", "utf8")]).toEqual(["new", "old"]);
});

test.each([
  ["EIO", "EIO"],
  ["ESTALE", "ENOENT"],
])("a directory that has lost its name, and whose store then says %s, gives %s", (said, code) => {
  const volume = Volume.fromJSON({ "/d/f": "" });
  const store = nodeFsStore(volume);
  const fs = new FileSystem();
  let directory;
  function alter(top) {
    const open = top.openDirectory.bind(top);
    return Object.assign(top, { openDirectory: (name) => (directory = open(name)) });
  }
  fs.mount("/", { open: (quota) => alter(store.open(quota)) });
  const process = fs.process();
  const fd = process.openat(AT_FDCWD, "/d", O_RDONLY | O_DIRECTORY);
  volume.renameSync("/d", "/moved");
  expect(fs.existsSync("/d")).toBe(false);
  directory.stat = () => fail(said);
  expect(codeOf(() => process.unlinkat(fd, "f"))).toBe(code);
});
