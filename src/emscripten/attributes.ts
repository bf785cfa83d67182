// The glue's methods that read and change a file's attributes, by path and by descriptor.

import { NAME_MAX } from "../../assembly/abi/core.js";
import { EINVAL, EISDIR, ENOTSUP, EPERM } from "../../assembly/abi/errno.js";
import { AT_SYMLINK_NOFOLLOW, O_WRONLY, S_IFDIR, S_IFMT, S_IFREG } from "../../assembly/abi/linux.js";
import { isSymlink } from "../base/modes.js";
import type { CoreCalls, Result } from "../core/calls.js";
import { packTimes, readStatFs, readStatMs, type Time } from "../core/records.js";
import type { Context } from "./context.js";
import type { GlueNode, GlueStat, GlueStream, GlueTime, Methods, Target } from "./glue.js";
import { pathOf } from "./nodes.js";
import { OpenFile } from "./open-file.js";
import type { OwnTree } from "./own-tree.js";
import type { Place } from "./routes.js";

/** Added to the core's device numbers. The glue's own start at 1 too, and programs tell files apart by device and inode. */
const FIRST_DEVICE = 1 << 24;
/** How old a time may be, in milliseconds, and still be the glue's word for UTIME_NOW. */
const JUST_NOW = 1000;

export function attributeMethods({ FS, original, caller, routes }: Context, ownTree: OwnTree): Partial<Methods> {
  const { core } = caller.task;
  const fileOf = (stream?: GlueStream | null) => OpenFile.of(stream, caller);
  const lookupFlags = (dontFollow?: boolean): number => (dontFollow ? AT_SYMLINK_NOFOLLOW : 0);

  /** Calls `byFd` for a stream's token or node, and otherwise `byPath`. Returns the target if it is the program's own. */
  function onFile<T extends Target>(
    target: T,
    dontFollow: boolean | undefined,
    byFd: (calls: CoreCalls, fd: number) => Result,
    byPath: (calls: CoreCalls, at: Place) => Result,
  ): T | string | number {
    const path = pathOf(target);
    if (typeof target === "number") throw caller.error(EINVAL);
    if (path === undefined) return target;
    return routes.at(path, !dontFollow, (calls, at) =>
      at.file && !at.path ? byFd(calls, at.dirfd) : byPath(calls, at),
    );
  }

  function lastStat(): GlueStat {
    const { dev, ino, mode, nlink, uid, gid, rdev, size, blksize, blocks, atimeMs, mtimeMs, ctimeMs } =
      readStatMs(core);
    const [atime, mtime, ctime] = [new Date(atimeMs), new Date(mtimeMs), new Date(ctimeMs)];
    return { dev: dev + FIRST_DEVICE, ino, mode, nlink, uid, gid, rdev, size, atime, mtime, ctime, blksize, blocks };
  }

  function lastStatFs(): object {
    const space = readStatFs(core);
    return { ...space, frsize: space.bsize, fsid: 0, flags: 0, namelen: NAME_MAX };
  }

  function stat(path: string, dontFollow?: boolean): GlueStat {
    const own = onFile(path, dontFollow, fstat, (calls, at) =>
      calls.fstatat(at.dirfd, routes.put(at), lookupFlags(dontFollow)),
    );
    return typeof own === "number" ? lastStat() : original.stat(own, dontFollow);
  }

  function setTimes(path: string, atime: Time, mtime: Time, dontFollow?: boolean): string | number {
    const times = packTimes(atime, mtime);
    return onFile(
      path,
      dontFollow,
      (calls, fd) => calls.futimens(fd, ...times),
      (calls, at) => calls.utimensat(at.dirfd, routes.put(at), ...times, lookupFlags(dontFollow)),
    );
  }

  function resize(file: OpenFile, size: number): void {
    if (!Number.isSafeInteger(size)) throw caller.error(EINVAL);
    caller.call((calls) => calls.ftruncate(file.fd, BigInt(size)));
  }

  function truncateOwn(node: GlueNode, size: number): void {
    ownTree.checkSize(node, () => size);
    original.truncate(node, size);
  }

  return {
    stat,

    fstat(fd) {
      const file = fileOf(FS.streams[fd]);
      if (!file) return original.fstat(fd);
      caller.call((calls) => calls.fstat(file.fd));
      return lastStat();
    },

    statfs(path) {
      const own = routes.at(path, true, (calls, at) => calls.statfs(at.dirfd, routes.put(at)));
      return typeof own === "number" ? lastStatFs() : original.statfs(own);
    },

    statfsStream(stream) {
      const file = fileOf(stream);
      if (!file) return original.statfsStream(stream);
      caller.call((calls) => calls.fstatfs(file.fd));
      return lastStatFs();
    },

    chmod(target, mode, dontFollow) {
      const own = onFile(
        target,
        dontFollow,
        (calls, fd) => calls.fchmod(fd, mode),
        (calls, at) => {
          const error = dontFollow ? calls.fstatat(at.dirfd, routes.put(at), AT_SYMLINK_NOFOLLOW) : 0;
          // On Linux a symlink has no mode to change.
          if (!error && dontFollow && isSymlink(readStatMs(core))) return -ENOTSUP;
          return error || calls.fchmodat(at.dirfd, routes.put(at), mode);
        },
      );
      if (typeof own !== "number") original.chmod(own, mode, dontFollow);
    },

    fchmod(fd, mode) {
      const file = fileOf(FS.streams[fd]);
      if (file) caller.call((calls) => calls.fchmod(file.fd, mode));
      else original.fchmod(fd, mode);
    },

    chown(target, uid, gid, dontFollow) {
      const own = onFile(
        target,
        dontFollow,
        (calls, fd) => calls.fchown(fd, uid, gid),
        (calls, at) => calls.fchownat(at.dirfd, routes.put(at), uid, gid, lookupFlags(dontFollow)),
      );
      if (typeof own !== "number") original.chown(own, uid, gid, dontFollow);
    },

    fchown(fd, uid, gid) {
      const file = fileOf(FS.streams[fd]);
      if (file) caller.call((calls) => calls.fchown(file.fd, uid, gid));
      else original.fchown(fd, uid, gid);
    },

    utime(path, atime, mtime, dontFollow) {
      if (Number.isNaN(Number(atime ?? 0) + Number(mtime ?? 0))) throw caller.error(EINVAL);
      let own;
      try {
        own = setTimes(path, toTime(atime), toTime(mtime), dontFollow);
      } catch (error) {
        // Anyone who may write to a file may set its times to now, but the glue has turned "now" into a number.
        const isNow = atime === mtime && Math.abs(Date.now() - Number(mtime)) < JUST_NOW;
        if (!isNow || (error as { errno?: number }).errno !== EPERM) throw error;
        own = setTimes(path, "now", "now", dontFollow);
      }
      if (typeof own !== "number") original.utime(own, atime, mtime, dontFollow);
    },

    /** Opens the file, so that `beforeOpen` is asked. */
    truncate(target, size) {
      const path = pathOf(target);
      if (path === undefined) return truncateOwn(target as GlueNode, size);
      const open = routes.fileOf(path);
      if (open) return resize(open, size);
      if (size < 0) throw caller.error(EINVAL);
      const type = stat(path).mode & S_IFMT;
      if (type !== S_IFREG) throw caller.error(type === S_IFDIR ? EISDIR : EINVAL);
      const fd = routes.open(path, true, O_WRONLY);
      if (typeof fd === "string") return truncateOwn(FS.lookupPath(fd).node, size);
      const file = new OpenFile(caller, fd, O_WRONLY);
      try {
        resize(file, size);
      } finally {
        file.close();
      }
    },

    ftruncate(fd, size) {
      const file = fileOf(FS.streams[fd]);
      if (file) return resize(file, size);
      ownTree.checkSize(FS.streams[fd]?.node, () => size);
      original.ftruncate(fd, size);
    },
  };
}

const fstat = (calls: CoreCalls, fd: number): Result => calls.fstat(fd);

/** Rounds to microseconds, since a double holds today's date no more exactly than that. */
export function toTime(time: GlueTime): Time {
  if (time === null || Number.isNaN(Number(time))) return "omit";
  const milliseconds = Math.max(-Number.MAX_VALUE, Math.min(Number(time), Number.MAX_VALUE));
  const whole = Math.floor(milliseconds);
  return BigInt(whole) * 1_000_000n + BigInt(Math.round((milliseconds - whole) * 1000)) * 1000n;
}
