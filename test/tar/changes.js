// Random changes of every kind that a save has to notice.

import { constants } from "#checked";

const { AT_FDCWD, AT_SYMLINK_NOFOLLOW, MNT_DETACH, MS_BIND, O_CREAT, O_RDWR, RENAME_EXCHANGE, S_IFCHR } = constants;
const NAMES = ["a", "b", "c", "d\udcff", "long".repeat(20)];

/** Returns a function that makes `count` calls on `fs`, many of which fail. `mounts` is "none", "tmpfs" or "bind". */
export function changer(fs, random, mounts = "bind") {
  const process = fs.process();
  const held = [];
  const path = () => Array.from({ length: random.pick([1, 1, 2, 2, 3]) }, () => `/${random.pick(NAMES)}`).join("");
  const offset = () => random.pick([0, 0, 0, 4096, 8192, 300_000, 2 ** 40]) + random.pick([0, 0, 1, 100, 3000]);
  const length = () => random.pick([1, 20, 600, 4096, 5000, 20_000]);
  const write = (fd) => process.pwrite(fd, new Uint8Array(length()).fill(1 + random.below(255)), offset());
  const onFile = (use) => () => {
    if (held.length > 0 && random.chance(0.2)) return use(random.pick(held));
    held.push(process.openat(AT_FDCWD, path(), O_CREAT | O_RDWR));
    try {
      use(held.at(-1));
    } finally {
      if (held.length > 3 || random.chance(0.9)) process.close(held.pop());
    }
  };
  const calls = [
    [20, onFile(write)],
    [6, onFile((fd) => process.ftruncate(fd, offset()))],
    [2, onFile((fd) => process.fallocate(fd, offset(), length()))],
    [3, onFile((fd) => process.pread(fd, new Uint8Array(1), 0))],
    [1, onFile((fd) => process.setInodeFlags(fd, random.pick([0, constants.FS_NODUMP_FL])))],
    [1, () => held.length > 0 && process.close(held.shift())],
    [14, () => process.mkdirat(AT_FDCWD, path())],
    [8, () => process.unlink(path())],
    [3, () => process.rmdir(path())],
    [1, () => fs.rmSync(path(), { recursive: true })],
    [10, () => process.renameat2(AT_FDCWD, path(), AT_FDCWD, path(), random.pick([0, 0, RENAME_EXCHANGE]))],
    [6, () => process.linkat(AT_FDCWD, path(), AT_FDCWD, path())],
    [2, () => process.symlinkat("t".repeat(1 + random.below(300)), AT_FDCWD, path())],
    [1, () => process.mknodat(AT_FDCWD, path(), S_IFCHR | 0o600, 0x1000 + random.below(100))],
    [2, () => process.fchmodat(AT_FDCWD, path(), random.below(0o10000))],
    [2, () => process.fchownat(AT_FDCWD, path(), random.below(3), random.below(3), AT_SYMLINK_NOFOLLOW)],
    [2, () => process.utimensat(AT_FDCWD, path(), BigInt(random.below(1e9)), "omit", AT_SYMLINK_NOFOLLOW)],
    [1, () => fs.readdirSync(path())],
    [mounts === "none" ? 0 : 2, () => process.mount("tmpfs", path(), "tmpfs", 0)],
    [mounts === "bind" ? 3 : 0, () => process.mount(path(), path(), null, MS_BIND)],
    [mounts === "none" ? 0 : 6, () => process.umount2(path(), MNT_DETACH)],
  ];
  return (count) => {
    while (count-- > 0) {
      try {
        random.weighted(calls)();
      } catch (error) {
        if (!error.errno) throw error;
      }
    }
  };
}
