// Turns Windows's answers, as libuv reports them, into Linux's.

import { Buffer } from "node:buffer";
import fs from "node:fs";
import { S_IFDIR, S_IFLNK, S_IFMT } from "../../../assembly/abi/linux.js";
import { errnoError, hasCode, unlessFailing, type ErrnoError, type ErrnoName } from "../../base/errors.js";
import { isDirectory, isSymlink } from "../../base/modes.js";
import { blockThread } from "../../io/sleep.js";
import { retryBlocking, Wait } from "../../io/waiting.js";
import { CheckedTree } from "../node-fs/checked-tree.js";
import type { Habits, Host } from "../node-fs/disk/host.js";
import { hostCalls, type HostCalls } from "./calls.js";
import { trackingFiles } from "./windows-files.js";
import { targetInStore, withSlashes } from "./windows-links.js";

/** libuv's UV_FS_O_EXLOCK, which opens a file only if no other handle is reading, writing or deleting it. */
const O_EXCLUSIVE = 0x10000000;

/** A virus scanner or an indexer holds a new file for a moment. These waits, in milliseconds, add up to a second. */
const WAITS = [1, 2, 4, 8, 16, 32, 64, 128, 256, 512];

/** libuv gives EBUSY for a sharing violation. It gives EPERM for "access denied", which a scanner can also cause. */
const RETRIED: Partial<Record<keyof HostCalls, ErrnoName[]>> = {
  openSync: ["EBUSY"],
  linkSync: ["EBUSY"],
  unlinkSync: ["EBUSY", "EPERM"],
  rmdirSync: ["EBUSY", "EPERM"],
  renameSync: ["EBUSY", "EPERM"],
};

/** Windows gives the same error for both. */
const REFUSED_RENAME = "another program has it or a file in it open, or Windows's permissions forbid the rename";

export function windowsCalls(): HostCalls {
  const names = Object.keys(hostCalls) as (keyof HostCalls)[];
  const calls = Object.fromEntries(names.map((name) => [name, retrying(name, hostCalls[name])])) as HostCalls;
  const tracked = trackingFiles(calls);
  return {
    ...calls,
    ...tracked,
    lstatSync: (path) => withLinuxMode(tracked.lstatSync(path) as fs.BigIntStats | undefined),
    renameSync: retrying("renameSync", tracked.renameSync),
    readlinkSync: (path) => Buffer.from(withSlashes(calls.readlinkSync(path) as string)),
    realpathSync: (path) => Buffer.from(withSlashes(calls.realpathSync(path) as string)),
    symlinkSync(target, ...rest) {
      // Windows would change such a target: a leading slash means the current drive or a server, and \ and : are
      // special.
      if (typeof target !== "string" || /^\/|[\\:]/.test(target)) throw errnoError("EINVAL", "symlink", String(target));
      return calls.symlinkSync(target, ...rest);
    },
  };
}

export function windowsHost(): Host {
  const habits: Habits = { keepsName: true, foldsNames: true };
  return {
    respellsByRename: true,
    habitsOf: () => habits,
    readlink: (directory, name, top) => targetInStore(directory.readlink(name), directory.self(), top.self()),
    needsNames: (directory) => CheckedTree.isOpenAbove(directory.self()),
    isInUse(directory, name) {
      try {
        fs.closeSync(fs.openSync(directory.pathOf(name), fs.constants.O_RDONLY | O_EXCLUSIVE));
        return false;
      } catch (error) {
        return hasCode(error, "EBUSY");
      }
    },
    trueName(directory, name, found) {
      // `realpath` follows a symlink, and may answer with any of a file's hard links.
      if (isSymlink(found) || (found.nlink > 1 && !isDirectory(found))) return undefined;
      const path = unlessFailing(() => directory.pathOf(name));
      const real = path && unlessFailing(() => withSlashes(fs.realpathSync.native(path)));
      if (!real) return undefined;
      const start = path.length - name.length;
      // A folder with another volume mounted on it has its real path elsewhere.
      const isBelow = real.lastIndexOf("/") === start - 1 && real.startsWith(path.slice(0, start));
      return (isBelow && real.slice(start)) || undefined;
    },
  };
}

function retrying(name: keyof HostCalls, call: HostCalls[keyof HostCalls]) {
  return (...args: unknown[]): unknown => {
    let waits = 0;
    return retryBlocking(() => {
      try {
        return call(...args);
      } catch (error) {
        if (waits === WAITS.length || !hasCode(error, ...(RETRIED[name] ?? [])))
          throw asOnLinux(error as ErrnoError, name);
        // This is the middle of a call, so the thread must do nothing else meanwhile.
        return new Wait(WAITS[waits++], { block: blockThread });
      }
    });
  };
}

function asOnLinux(error: ErrnoError, call: keyof HostCalls): Error {
  const as = (code: ErrnoName, reason?: string) => errnoError(code, error.syscall, error.path, error.dest, reason);
  if (call === "renameSync" && hasCode(error, "EPERM", "EBUSY"))
    return as(error.code === "EPERM" ? "EACCES" : "EBUSY", REFUSED_RENAME);
  // libuv gives EISDIR for "invalid function", which is how FAT refuses links. A symlink's EPERM is a missing privilege.
  if (call === "symlinkSync" || call === "linkSync") return error.code === "EISDIR" ? as("EPERM") : error;
  return error.code === "EPERM" ? as("EACCES") : error;
}

/** libuv gives directories no search bits, and derives a mode from their read-only attribute, which Windows ignores. */
function withLinuxMode(stats: fs.BigIntStats | undefined): fs.BigIntStats | undefined {
  const type = Number(stats?.mode ?? 0) & S_IFMT;
  if (stats && (type === S_IFDIR || type === S_IFLNK)) stats.mode |= 0o777n;
  return stats;
}
