import type * as errno from "../../assembly/abi/errno.js";
import { EIO, ENOTSUP } from "../../assembly/abi/errno.js";
import { printable } from "./names.js";

export type ErrnoName = keyof typeof errno;

/** An error with the fields of Node's. */
export interface ErrnoError extends Error {
  code: ErrnoName;
  /** Linux's number, negated, as in Node. */
  errno: number;
  syscall?: string;
  path?: string;
  dest?: string;
  /** The rule that refused the call, in words. */
  reason?: string;
}

/** Linux's number and Node's message for each error that a filesystem gives. */
const DESCRIPTIONS: Partial<Record<ErrnoName, [number, string]>> = {
  EPERM: [1, "operation not permitted"],
  ENOENT: [2, "no such file or directory"],
  ESRCH: [3, "no such process"],
  EINTR: [4, "interrupted system call"],
  EIO: [5, "i/o error"],
  ENXIO: [6, "no such device or address"],
  EBADF: [9, "bad file descriptor"],
  EAGAIN: [11, "resource temporarily unavailable"],
  ENOMEM: [12, "not enough memory"],
  EACCES: [13, "permission denied"],
  EFAULT: [14, "bad address in system call argument"],
  EBUSY: [16, "resource busy or locked"],
  EEXIST: [17, "file already exists"],
  EXDEV: [18, "cross-device link not permitted"],
  ENODEV: [19, "no such device"],
  ENOTDIR: [20, "not a directory"],
  EISDIR: [21, "illegal operation on a directory"],
  EINVAL: [22, "invalid argument"],
  ENFILE: [23, "file table overflow"],
  EMFILE: [24, "too many open files"],
  ENOTTY: [25, "inappropriate ioctl for device"],
  ETXTBSY: [26, "text file is busy"],
  EFBIG: [27, "file too large"],
  ENOSPC: [28, "no space left on device"],
  ESPIPE: [29, "invalid seek"],
  EROFS: [30, "read-only file system"],
  EMLINK: [31, "too many links"],
  EPIPE: [32, "broken pipe"],
  ERANGE: [34, "result too large"],
  EDEADLK: [35, "resource deadlock avoided"],
  ENAMETOOLONG: [36, "name too long"],
  ENOSYS: [38, "function not implemented"],
  ENOTEMPTY: [39, "directory not empty"],
  ELOOP: [40, "too many symbolic links encountered"],
  EOVERFLOW: [75, "value too large for defined data type"],
  EILSEQ: [84, "illegal byte sequence"],
  ENOTSUP: [95, "operation not supported"],
  ENOTCONN: [107, "socket is not connected"],
  ETIMEDOUT: [110, "connection timed out"],
  ESTALE: [116, "stale file handle"],
  EDQUOT: [122, "disk quota exceeded"],
  ECANCELED: [125, "operation canceled"],
  ENOTRECOVERABLE: [131, "state not recoverable"],
};
/** What libuv calls an error that it has no number for. */
const UNKNOWN: [number, string] = [4094, "unknown error"];

/** By their numbers, which WASI has fixed. Listing the exports of errno.ts instead would add 500 bytes to a bundle. */
const NAMES = [
  undefined,
  ...`E2BIG EACCES EADDRINUSE EADDRNOTAVAIL EAFNOSUPPORT EAGAIN EALREADY EBADF EBADMSG EBUSY ECANCELED ECHILD ECONNABORTED
ECONNREFUSED ECONNRESET EDEADLK EDESTADDRREQ EDOM EDQUOT EEXIST EFAULT EFBIG EHOSTUNREACH EIDRM EILSEQ EINPROGRESS
EINTR EINVAL EIO EISCONN EISDIR ELOOP EMFILE EMLINK EMSGSIZE EMULTIHOP ENAMETOOLONG ENETDOWN ENETRESET ENETUNREACH
ENFILE ENOBUFS ENODEV ENOENT ENOEXEC ENOLCK ENOLINK ENOMEM ENOMSG ENOPROTOOPT ENOSPC ENOSYS ENOTCONN ENOTDIR
ENOTEMPTY ENOTRECOVERABLE ENOTSOCK ENOTSUP ENOTTY ENXIO EOVERFLOW EOWNERDEAD EPERM EPIPE EPROTO EPROTONOSUPPORT
EPROTOTYPE ERANGE EROFS ESPIPE ESRCH ESTALE ETIMEDOUT ETXTBSY EXDEV ENOTCAPABLE`.split(/\s/),
] as ErrnoName[];

/** The name of one of the core's errnos, which are positive here. */
export function errnoName(number: number): ErrnoName {
  return NAMES[number];
}

export function errnoNumber(name: unknown): number | undefined {
  if (name === "EOPNOTSUPP") return ENOTSUP;
  const number = NAMES.indexOf(name as ErrnoName);
  return number > 0 ? number : undefined;
}

/** The core's errno for something thrown: the one that its `code` names, or EIO. */
export function errnoOf(thrown: unknown): number {
  try {
    return errnoNumber((thrown as ErrnoError).code) ?? EIO;
  } catch {
    return EIO;
  }
}

export function messageOf(thrown: unknown): string {
  try {
    return String(thrown instanceof Error ? thrown.message : thrown);
  } catch {
    return "an unprintable value";
  }
}

/** Describes any thrown value in text that is safe to print. */
export const describeThrown = (thrown: unknown): string => printable(messageOf(thrown));

export function errnoError(
  code: ErrnoName,
  syscall?: string,
  path?: string,
  dest?: string,
  reason?: string,
): ErrnoError {
  const [number, description] = DESCRIPTIONS[code] ?? UNKNOWN;
  let message = `${code}: ${description}`;
  if (syscall) message += `, ${syscall}`;
  if (path !== undefined) message += ` '${path}'`;
  if (dest !== undefined) message += ` -> '${dest}'`;
  if (reason) message += ` (${reason})`;
  const fields = Object.entries({ syscall, path, dest, reason }).filter(([, value]) => value !== undefined);
  return Object.assign(new Error(message), { errno: -number, code }, Object.fromEntries(fields));
}

/** As with `new Error(message, { cause })`, the cause is not among the error's enumerable fields. */
export function withCause<E extends Error>(error: E, cause: unknown): E {
  return Object.defineProperty(error, "cause", { value: cause, writable: true, configurable: true });
}

/** Whether `thrown` is an error with one of these codes. */
export function hasCode(thrown: unknown, ...codes: ErrnoName[]): boolean {
  return codes.includes((thrown as ErrnoError | undefined)?.code as ErrnoName);
}

/** Runs `call`, and returns `undefined` if it fails with one of `codes`. */
export function unless<T>(codes: ErrnoName[], call: () => T): T | undefined {
  try {
    return call();
  } catch (error) {
    if (hasCode(error, ...codes)) return undefined;
    throw error;
  }
}

/** Like `unless`, for any error. */
export function unlessFailing<T>(call: () => T): T | undefined {
  try {
    return call();
  } catch {
    return undefined;
  }
}
