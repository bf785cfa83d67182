// Draws random calls on a few names, and makes them through a `Process`.

import { constants as linux } from "#checked";

const NAMES = ["a", "b", "c"];
const SLOTS = 5;
const OFFSETS = [0, 0, 3, 4090, 4096, 9000];
const { AT_FDCWD, O_CREAT, O_DIRECTORY, O_EXCL, O_RDONLY, O_RDWR, O_TRUNC, O_WRONLY, O_APPEND } = linux;
const OPEN_FLAGS = [O_RDONLY, O_DIRECTORY, O_RDWR, O_RDWR | O_CREAT, O_RDWR | O_CREAT, O_WRONLY | O_CREAT | O_EXCL];

/** Each call is `[name, ...arguments]`. A descriptor is given by its slot, and slot -1 is the working directory. */
export function drawCall(random) {
  const path = () =>
    Array.from({ length: random.pick([1, 1, 2, 2, 3]) }, () => (random.below(25) ? random.pick(NAMES) : "..")).join(
      "/",
    );
  const at = () => [random.below(5) ? -1 : random.below(SLOTS), path()];
  const open = () => [
    "open",
    random.below(SLOTS),
    ...at(),
    random.pick([...OPEN_FLAGS, O_RDWR | O_TRUNC, O_WRONLY | O_APPEND]),
  ];
  const mkdir = () => ["mkdir", ...at()];
  const rename = () => ["rename", ...at(), ...at()];
  const write = () => [
    "write",
    random.below(SLOTS),
    random.pick(OFFSETS),
    random.pick([1, 10, 4096, 5000]),
    random.below(255) + 1,
  ];
  return random.pick([
    ...[open, open, open, mkdir, mkdir, rename, rename, rename, write, write],
    () => ["close", random.below(SLOTS)],
    () => ["remove", ...at(), 0],
    () => ["remove", ...at(), linux.AT_REMOVEDIR],
    () => ["link", ...at(), ...at()],
    () => ["symlink", path(), ...at()],
    () => ["chmod", ...at(), random.pick([0o700, 0o755, 0o1777])],
    () => ["truncate", random.below(SLOTS), random.pick(OFFSETS)],
    () => ["read", random.below(SLOTS), random.pick(OFFSETS)],
    () => ["stat", ...at()],
    () => ["fstat", random.below(SLOTS)],
    () => ["list", random.below(SLOTS)],
  ])();
}

/** Paths start from `cwd`. */
export function runnerOn(fs, cwd = "/") {
  const process = fs.process();
  if (cwd !== "/") process.chdir(cwd);
  const slots = { "-1": AT_FDCWD };
  const fd = (slot) => slots[slot] ?? 999;
  const summary = ({ mode, nlink, size }) => [mode, nlink, (mode & linux.S_IFMT) === linux.S_IFDIR || size];
  const calls = {
    open(slot, dir, path, flags) {
      const opened = process.openat(fd(dir), path, flags, 0o644);
      if (slot in slots) calls.close(slot);
      slots[slot] = opened;
    },
    close(slot) {
      process.close(fd(slot));
      delete slots[slot];
    },
    read(slot, offset) {
      const buffer = Buffer.alloc(6000, 0xff);
      return buffer.toString("latin1", 0, process.pread(fd(slot), buffer, offset));
    },
    list(slot) {
      const entries = [];
      process.lseek(fd(slot), 0, linux.SEEK_SET);
      for (let batch; (batch = process.getdents(fd(slot))).length;) entries.push(...batch);
      return entries.map(({ name, type }) => `${name} ${type}`).sort();
    },
    mkdir: (dir, path) => process.mkdirat(fd(dir), path, 0o755),
    remove: (dir, path, flags) => process.unlinkat(fd(dir), path, flags),
    rename: (dir, path, newDir, newPath) => process.renameat2(fd(dir), path, fd(newDir), newPath, 0),
    link: (dir, path, newDir, newPath) => process.linkat(fd(dir), path, fd(newDir), newPath, 0),
    symlink: (target, dir, path) => process.symlinkat(target, fd(dir), path),
    chmod: (dir, path, mode) => process.fchmodat(fd(dir), path, mode),
    write: (slot, offset, length, byte) => process.pwrite(fd(slot), new Uint8Array(length).fill(byte), offset),
    truncate: (slot, size) => process.ftruncate(fd(slot), size),
    stat: (dir, path) => summary(process.fstatat(fd(dir), path, linux.AT_SYMLINK_NOFOLLOW)),
    fstat: (slot) => summary(process.fstat(fd(slot))),
  };
  function run([name, ...args]) {
    try {
      return JSON.stringify(calls[name](...args));
    } catch (error) {
      return error.code ?? error;
    }
  }
  return { run, isUsed: (slot) => slot in slots, exit: () => process.exit() };
}
