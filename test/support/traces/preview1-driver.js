import { Puppet } from "../puppet.js";
import * as linux from "./linux.js";
import { PINNED_NS } from "./replay.js";

const FILETYPES = { [linux.S_IFDIR]: 3, [linux.S_IFREG]: 4, [linux.S_IFLNK]: 7 };
const OFLAGS = [linux.O_CREAT, linux.O_DIRECTORY, linux.O_EXCL, linux.O_TRUNC];
const RIGHTS = { datasync: 0x1n, read: 0x2n, write: 0x40n, allocate: 0x100n, readdir: 0x4000n, setSize: 0x400000n };
/** What wasi-libc does not ask for in each access mode. */
const UNWANTED_RIGHTS = {
  [linux.O_RDONLY]: RIGHTS.datasync | RIGHTS.write | RIGHTS.allocate | RIGHTS.setSize,
  [linux.O_WRONLY]: RIGHTS.read | RIGHTS.readdir,
};
const SET_BOTH_TIMES = 0b0101;
const PATH_MAX = 4096;
const NEVER_OPENED = 1_000_000;
/** Small, so that listings resume often and entries are cut short. */
const LISTING_BYTES = 300;

function recordedStats({ filetype, nlink, size, mtim }) {
  const sized = filetype !== FILETYPES[linux.S_IFDIR];
  return { filetype, nlink: Number(nlink), pinned: mtim === PINNED_NS, ...(sized && { size: Number(size) }) };
}

/** Preview 1 has no permission bits and no owners. */
export function expectation(answer) {
  if (answer?.mode === undefined) return answer;
  const { mode, nlink, pinned, size } = answer;
  return { filetype: FILETYPES[mode & linux.S_IFMT], nlink, pinned, size };
}

/**
 * Carries out steps as preview 1 calls from a guest on `wasi`. Descriptor `preopen` stands in for the working directory,
 * and the other options are the puppet's.
 */
export function preview1Driver(wasi, { preopen = 3, ...puppetOptions } = {}) {
  const guest = new Puppet(wasi, puppetOptions);
  // Indexed by the trace's descriptor numbers. A closed descriptor keeps its guest number, so that the host gets to refuse it.
  const descriptors = [];

  const guestFd = (fd) => (fd === linux.AT_FDCWD ? preopen : (descriptors[fd]?.number ?? NEVER_OPENED));
  const at = (dirfd, path) => [guestFd(dirfd), ...guest.put(path)];
  const lookup = (dirfd, path, follow) => [guestFd(dirfd), follow ? 1 : 0, ...guest.put(path)];
  const stat = (call, ...args) => recordedStats(guest.filestat(guest.result(call, ...args)));
  const transfer = (call, fd, buffer, offset) =>
    guest.u32(guest.result(call, guestFd(fd), ...guest.iovecs(buffer), ...offset));

  function read(call, fd, length, ...offset) {
    const address = guest.reserve(length);
    return guest.text(address, transfer(call, fd, [address, length], offset));
  }

  function* names(fd) {
    for (let cookie = 0n; ;) {
      const address = guest.reserve(LISTING_BYTES);
      const length = guest.u32(guest.result("fd_readdir", guestFd(fd), address, LISTING_BYTES, cookie));
      const entries = guest.dirents(address, length);
      for (const entry of entries) yield entry.name;
      if (length < LISTING_BYTES) return;
      if (entries.at(-1).next === cookie) throw new Error("the listing does not advance");
      cookie = entries.at(-1).next;
    }
  }

  return {
    expectation,

    openat(dirfd, path, flags) {
      const { rightsInheriting } = guest.fdstat(guest.result("fd_fdstat_get", guestFd(dirfd)));
      const rights = rightsInheriting & ~(UNWANTED_RIGHTS[flags & linux.O_ACCMODE] ?? 0n);
      const oflags = OFLAGS.reduce((bits, flag, position) => (flags & flag ? bits | (1 << position) : bits), 0);
      const fdflags = flags & linux.O_APPEND ? 1 : 0;
      const where = lookup(dirfd, path, !(flags & linux.O_NOFOLLOW));
      const number = guest.u32(guest.result("path_open", ...where, oflags, rights, rightsInheriting, fdflags));
      const lowestFree = [...descriptors, { closed: true }].findIndex((descriptor) => descriptor.closed);
      descriptors[lowestFree] = { number, closed: false };
      return lowestFree;
    },

    close(fd) {
      guest.must("fd_close", guestFd(fd));
      descriptors[fd].closed = true;
    },

    unlinkat(dirfd, path, flags) {
      guest.must(flags & linux.AT_REMOVEDIR ? "path_remove_directory" : "path_unlink_file", ...at(dirfd, path));
    },

    linkat(oldDirfd, oldPath, newDirfd, newPath, flags) {
      guest.must("path_link", ...lookup(oldDirfd, oldPath, flags & linux.AT_SYMLINK_FOLLOW), ...at(newDirfd, newPath));
    },

    renameat2(oldDirfd, oldPath, newDirfd, newPath) {
      guest.must("path_rename", ...at(oldDirfd, oldPath), ...at(newDirfd, newPath));
    },

    readlinkat(dirfd, path) {
      const address = guest.reserve(PATH_MAX);
      return guest.text(address, guest.u32(guest.result("path_readlink", ...at(dirfd, path), address, PATH_MAX)));
    },

    pin(dirfd, path) {
      guest.must("path_filestat_set_times", ...lookup(dirfd, path, false), PINNED_NS, PINNED_NS, SET_BOTH_TIMES);
    },

    mkdirat: (dirfd, path) => guest.must("path_create_directory", ...at(dirfd, path)),
    symlinkat: (target, dirfd, path) => guest.must("path_symlink", ...guest.put(target), ...at(dirfd, path)),
    fstat: (fd) => stat("fd_filestat_get", guestFd(fd)),
    fstatat: (dirfd, path, flags) =>
      stat("path_filestat_get", ...lookup(dirfd, path, !(flags & linux.AT_SYMLINK_NOFOLLOW))),
    lseek: (fd, offset, whence) => Number(guest.u64(guest.result("fd_seek", guestFd(fd), offset, whence))),
    ftruncate: (fd, size) => guest.must("fd_filestat_set_size", guestFd(fd), size),
    read: (fd, length) => read("fd_read", fd, length),
    pread: (fd, length, offset) => read("fd_pread", fd, length, offset),
    write: (fd, text) => transfer("fd_write", fd, guest.put(text), []),
    pwrite: (fd, text, offset) => transfer("fd_pwrite", fd, guest.put(text), [offset]),
    list: (fd) => Array.from(names(fd)).sort(),

    drain(fd) {
      let count = 0;
      for (const name of names(fd)) {
        if (name === "." || name === "..") continue;
        guest.must("path_unlink_file", ...at(fd, name));
        count++;
      }
      return count;
    },
  };
}
