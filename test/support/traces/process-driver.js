import { AT_SYMLINK_NOFOLLOW, S_IFDIR, S_IFMT, SEEK_SET } from "./linux.js";
import { PINNED_NS } from "./replay.js";

/** The calls that `Process` takes as they were recorded, with the positions of their paths. */
const PATH_ARGUMENTS = {
  chdir: [0],
  close: [],
  fchdir: [],
  fchmodat: [1],
  fchownat: [1],
  ftruncate: [],
  linkat: [1, 3],
  lseek: [],
  mkdirat: [1],
  mknodat: [1],
  mount: [0, 1],
  openat: [1],
  renameat2: [1, 3],
  rmdir: [0],
  setCredentials: [],
  setInodeFlags: [],
  symlinkat: [0, 2],
  umask: [],
  umount2: [0],
  unlink: [0],
  unlinkat: [1],
};

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

const isDirectory = (stats) => (stats.mode & S_IFMT) === S_IFDIR;

function recordedStats(stats) {
  const { mode, nlink, uid, gid, size, mtimeNs } = stats;
  return { mode, nlink, uid, gid, pinned: mtimeNs === PINNED_NS, ...(!isDirectory(stats) && { size }) };
}

/**
 * Carries out steps on a `Process`. With `prefix`, such as "/mnt", that directory stands in for the root: the process
 * starts there and absolute paths lead there. Traces that name the root itself or climb above it will then differ.
 */
export function processDriver(process, { prefix = "" } = {}) {
  const inside = (path) => (typeof path === "string" && path.startsWith("/") ? prefix + path : path);
  const outside = (path) => (path.startsWith(prefix) ? path.slice(prefix.length) || "/" : path);
  if (prefix) process.chdir(prefix);

  function* names(fd) {
    for (let batch = process.getdents(fd); batch.length > 0; batch = process.getdents(fd)) {
      for (const entry of batch) yield entry.name;
    }
  }

  function read(call, fd, length, ...offset) {
    const buffer = new Uint8Array(length);
    return decoder.decode(buffer.subarray(0, process[call](fd, buffer, ...offset)));
  }

  const driver = {
    getcwd: () => outside(process.getcwd()),
    readlinkat: (dirfd, path) => outside(process.readlinkat(dirfd, inside(path))),
    fstat: (fd) => recordedStats(process.fstat(fd)),
    fstatat: (dirfd, path, flags) => recordedStats(process.fstatat(dirfd, inside(path), flags)),
    pin: (dirfd, path) => process.utimensat(dirfd, inside(path), PINNED_NS, PINNED_NS, AT_SYMLINK_NOFOLLOW),
    read: (fd, length) => read("read", fd, length),
    pread: (fd, length, offset) => read("pread", fd, length, offset),
    write: (fd, text) => process.write(fd, encoder.encode(text)),
    pwrite: (fd, text, offset) => process.pwrite(fd, encoder.encode(text), offset),

    usedBlocks(path) {
      const space = process.statfs(inside(path));
      return space.blocks - space.bfree;
    },

    /** Every name in the directory, from its start. */
    list(fd) {
      if (isDirectory(process.fstat(fd))) process.lseek(fd, 0, SEEK_SET);
      return Array.from(names(fd)).sort();
    },

    /** Unlinks each entry as the listing reaches it, and counts them. */
    drain(fd) {
      let count = 0;
      for (const name of names(fd)) {
        if (name === "." || name === "..") continue;
        process.unlinkat(fd, name, 0);
        count++;
      }
      return count;
    },
  };
  for (const [call, paths] of Object.entries(PATH_ARGUMENTS)) {
    driver[call] = (...args) => process[call](...args.map((arg, index) => (paths.includes(index) ? inside(arg) : arg)));
  }
  return driver;
}
