import * as linux from "./linux.js";
import { PINNED_NS } from "./replay.js";

const TYPES = { [linux.S_IFDIR]: "directory", [linux.S_IFREG]: "regular-file", [linux.S_IFLNK]: "symbolic-link" };
const ERRNOS = {
  "bad-descriptor": "EBADF",
  exist: "EEXIST",
  invalid: "EINVAL",
  "is-directory": "EISDIR",
  loop: "ELOOP",
  "name-too-long": "ENAMETOOLONG",
  "no-entry": "ENOENT",
  "not-directory": "ENOTDIR",
  "not-empty": "ENOTEMPTY",
  "not-permitted": "EPERM",
};
const PINNED = { tag: "timestamp", val: { seconds: PINNED_NS / 1_000_000_000n, nanoseconds: 0 } };

function recordedStats({ type, linkCount, size, dataModificationTimestamp }) {
  const pinned = dataModificationTimestamp.seconds === PINNED.val.seconds;
  return {
    type: type.tag ?? type,
    nlink: Number(linkCount),
    pinned,
    ...((type.tag ?? type) !== "directory" && { size: Number(size) }),
  };
}

function names(descriptor, visit) {
  const listing = descriptor.readDirectory();
  try {
    for (let entry; (entry = listing.readDirectoryEntry());) visit(entry.name);
  } finally {
    listing[Symbol.dispose]?.();
  }
}

/** For a descriptor of WASI 0.2 whose methods may return promises. */
export const SUSPENDING_CONTENTS = {
  async names(descriptor, visit) {
    const listing = descriptor.readDirectory();
    try {
      for (let entry; (entry = await listing.readDirectoryEntry());) await visit(entry.name);
    } finally {
      listing[Symbol.dispose]();
    }
  },
  read: async (descriptor, length, offset) => (await descriptor.read(BigInt(length), offset))[0],
  write: async (descriptor, bytes, offset) => Number(await descriptor.write(bytes, offset)),
};

const PREVIEW2_CONTENTS = {
  names,
  read: (descriptor, length, offset) => descriptor.read(BigInt(length), offset)[0],
  write: (descriptor, bytes, offset) => Number(descriptor.write(bytes, offset)),
};

const after = (result, next) => (result instanceof Promise ? result.then(next) : next(result));

function throwErrno(thrown) {
  throw { code: ERRNOS[thrown.tag ?? thrown] ?? String(thrown.tag ?? thrown) };
}

function throwingErrnos(step) {
  return (...args) => {
    try {
      const result = step(...args);
      return result instanceof Promise ? result.catch(throwErrno) : result;
    } catch (thrown) {
      throwErrno(thrown);
    }
  };
}

/**
 * Carries out steps as wasi:filesystem calls, with `root` as the working directory. Positions are kept here, as in libc.
 * `contents` holds the calls that differ in WASI 0.3. If a call returns a promise, so does the step.
 */
export function preview2Driver(root, contents = PREVIEW2_CONTENTS) {
  const files = [];
  const at = (fd) => (fd === linux.AT_FDCWD ? root : files[fd].descriptor);
  const read = (fd, length, offset) => contents.read(at(fd), length, BigInt(offset));
  const pwrite = (fd, text, offset) => contents.write(at(fd), new TextEncoder().encode(text), BigInt(offset));
  const decode = (bytes) => new TextDecoder().decode(bytes);

  const steps = {
    openat(dirfd, path, flags) {
      const [create, directory, exclusive, truncate, append, noFollow] = [
        linux.O_CREAT,
        linux.O_DIRECTORY,
        linux.O_EXCL,
        linux.O_TRUNC,
        linux.O_APPEND,
        linux.O_NOFOLLOW,
      ].map((flag) => (flags & flag) !== 0);
      const mode = flags & linux.O_ACCMODE;
      const access = { read: mode !== linux.O_WRONLY, write: mode !== linux.O_RDONLY };
      const opening = at(dirfd).openAt(
        { symlinkFollow: !noFollow },
        path,
        { create, directory, exclusive, truncate },
        access,
      );
      return after(opening, (descriptor) => {
        const fd = [...files, { closed: true }].findIndex((file) => file.closed);
        files[fd] = { descriptor, append, position: 0 };
        return fd;
      });
    },

    close(fd) {
      at(fd)[Symbol.dispose]?.();
      files[fd].closed = true;
    },

    read(fd, length) {
      return after(read(fd, length, files[fd].position), (bytes) => {
        files[fd].position += bytes.length;
        return decode(bytes);
      });
    },

    write(fd, text) {
      const writeFrom = (start) =>
        after(pwrite(fd, text, start), (count) => {
          files[fd].position = start + count;
          return count;
        });
      if (!files[fd].append) return writeFrom(files[fd].position);
      return after(at(fd).stat(), ({ size }) => writeFrom(Number(size)));
    },

    drain(fd) {
      let count = 0;
      const unlink = (name) => after(at(fd).unlinkFileAt(name), () => count++);
      return after(contents.names(at(fd), unlink), () => count);
    },

    pwrite,
    pread: (fd, length, offset) => after(read(fd, length, offset), decode),
    lseek: (fd, offset, whence) => (files[fd].position = offset + (whence === linux.SEEK_SET ? 0 : files[fd].position)),
    ftruncate: (fd, size) => at(fd).setSize(BigInt(size)),
    unlinkat: (dirfd, path, flags) =>
      at(dirfd)[flags & linux.AT_REMOVEDIR ? "removeDirectoryAt" : "unlinkFileAt"](path),
    mkdirat: (dirfd, path) => at(dirfd).createDirectoryAt(path),
    symlinkat: (target, dirfd, path) => at(dirfd).symlinkAt(target, path),
    readlinkat: (dirfd, path) => at(dirfd).readlinkAt(path),
    linkat: (oldDirfd, oldPath, newDirfd, newPath, flags) =>
      at(oldDirfd).linkAt({ symlinkFollow: !!(flags & linux.AT_SYMLINK_FOLLOW) }, oldPath, at(newDirfd), newPath),
    renameat2: (oldDirfd, oldPath, newDirfd, newPath) => at(oldDirfd).renameAt(oldPath, at(newDirfd), newPath),
    pin: (dirfd, path) => at(dirfd).setTimesAt({}, path, PINNED, PINNED),
    fstat: (fd) => after(at(fd).stat(), recordedStats),
    fstatat: (dirfd, path, flags) =>
      after(at(dirfd).statAt({ symlinkFollow: !(flags & linux.AT_SYMLINK_NOFOLLOW) }, path), recordedStats),
    list(fd) {
      const found = [".", ".."];
      return after(
        contents.names(at(fd), (name) => found.push(name)),
        () => found.sort(),
      );
    },
  };

  return {
    ...Object.fromEntries(Object.entries(steps).map(([name, step]) => [name, throwingErrnos(step)])),
    /** Preview 2 has no permission bits and no owners. */
    expectation(answer) {
      if (answer?.mode === undefined) return answer;
      const { mode, nlink, pinned, size } = answer;
      return { type: TYPES[mode & linux.S_IFMT], nlink, pinned, size };
    },
  };
}
