// node:fs, with errors as a store should give them: Linux's codes, and paths that the user knows.

import fs from "node:fs";
import { errnoError, unlessFailing, type ErrnoError, type ErrnoName } from "../../base/errors.js";
import type { NodeFsLike } from "../node-fs/fs-like.js";

type CallName = keyof NodeFsLike | "utimesSync" | "chownSync";
export type HostCalls = Record<CallName, NodeFsLike["openSync"]>;

const CALLS: CallName[] = [
  ...(["lstatSync", "fstatSync", "readdirSync", "readlinkSync", "realpathSync", "openSync", "closeSync"] as const),
  ...(["readSync", "writeSync", "ftruncateSync", "fsyncSync"] as const),
  ...(["mkdirSync", "symlinkSync", "linkSync", "renameSync", "unlinkSync", "rmdirSync"] as const),
  ...(["chmodSync", "fchmodSync", "chownSync", "lchownSync", "fchownSync"] as const),
  ...(["utimesSync", "lutimesSync", "futimesSync"] as const),
];

const THROUGH_PROC = /^\/proc\/\d+\/fd\/\d+/;

export const hostCalls = /* @__PURE__ */ Object.fromEntries(
  CALLS.map((name) => [name, translating(name)]),
) as HostCalls;

function translating(name: CallName) {
  return (...args: unknown[]): unknown => {
    try {
      return ((name === "realpathSync" ? fs.realpathSync.native : fs[name]) as HostCalls[CallName])(...args);
    } catch (error) {
      throw translate(error as ErrnoError, name);
    }
  };
}

function translate(error: ErrnoError, call: CallName): Error {
  const syscall = call.slice(0, -"Sync".length);
  if ((error.code as string) === "ERR_ACCESS_DENIED") {
    // The permission model forbids every fsync. EINVAL is how Linux says that a file cannot be flushed.
    const code = call === "fsyncSync" ? "EINVAL" : "EACCES";
    const { resource } = error as { resource?: string };
    return errnoError(code, syscall, resource || undefined, undefined, "Node's permission model does not allow it");
  }
  const [path, dest] = [usersPath(error.path), usersPath(error.dest)];
  // Linux's own drivers give EPERM on a disk that has no links, and FUSE gives ENOSYS.
  const lacksLinks = (call === "symlinkSync" || call === "linkSync") && ["ENOSYS", "ENOTSUP"].includes(error.code);
  const code: ErrnoName = lacksLinks ? "EPERM" : error.code;
  if (code === error.code && path === error.path && dest === error.dest) return error;
  return errnoError(code, error.syscall, path, dest);
}

/** Replaces /proc/PID/fd/N with the path of the directory or file that the descriptor holds. */
function usersPath(path: string | undefined): string | undefined {
  const readPath = (descriptor: string) => fs.readlinkSync(descriptor).replace(/^\/$| \(deleted\)$/, "");
  // The path may be too long for /proc to report.
  return path?.replace(THROUGH_PROC, (descriptor) => unlessFailing(() => readPath(descriptor)) ?? "...");
}
