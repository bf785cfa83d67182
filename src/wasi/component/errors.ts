// How a call from a component fails. jco passes a thrown value to the guest as the error of the call's `result`, unless
// the value is an `Error`, which traps the guest. The shared code throws 0.2's names, and preview3 converts them.

import * as errno from "../../../assembly/abi/errno.js";
import type { Result } from "../../core/calls.js";

/** wasi:filesystem's `error-code`, as WASI 0.2 spells it. */
export type ErrorCode =
  | "access"
  | "already"
  | "bad-descriptor"
  | "busy"
  | "cross-device"
  | "deadlock"
  | "exist"
  | "file-too-large"
  | "illegal-byte-sequence"
  | "in-progress"
  | "insufficient-memory"
  | "insufficient-space"
  | "interrupted"
  | "invalid"
  | "invalid-seek"
  | "io"
  | "is-directory"
  | "loop"
  | "message-size"
  | "name-too-long"
  | "no-device"
  | "no-entry"
  | "no-lock"
  | "no-such-device"
  | "no-tty"
  | "not-directory"
  | "not-empty"
  | "not-permitted"
  | "not-recoverable"
  | "overflow"
  | "pipe"
  | "quota"
  | "read-only"
  | "text-file-busy"
  | "too-many-links"
  | "unsupported"
  | "would-block";

const CODES: Record<number, ErrorCode> = {
  [errno.EACCES]: "access",
  [errno.EAGAIN]: "would-block",
  [errno.EALREADY]: "already",
  [errno.EBADF]: "bad-descriptor",
  [errno.EBUSY]: "busy",
  [errno.EDEADLK]: "deadlock",
  [errno.EDQUOT]: "quota",
  [errno.EEXIST]: "exist",
  [errno.EFBIG]: "file-too-large",
  [errno.EILSEQ]: "illegal-byte-sequence",
  [errno.EINPROGRESS]: "in-progress",
  [errno.EINTR]: "interrupted",
  [errno.EINVAL]: "invalid",
  [errno.EIO]: "io",
  [errno.EISDIR]: "is-directory",
  [errno.ELOOP]: "loop",
  [errno.EMLINK]: "too-many-links",
  [errno.EMSGSIZE]: "message-size",
  [errno.ENAMETOOLONG]: "name-too-long",
  [errno.ENODEV]: "no-device",
  [errno.ENOENT]: "no-entry",
  [errno.ENOLCK]: "no-lock",
  [errno.ENOMEM]: "insufficient-memory",
  [errno.ENOSPC]: "insufficient-space",
  [errno.ENOTDIR]: "not-directory",
  [errno.ENOTEMPTY]: "not-empty",
  [errno.ENOTRECOVERABLE]: "not-recoverable",
  [errno.ENOTSUP]: "unsupported",
  [errno.ENOTTY]: "no-tty",
  [errno.ENXIO]: "no-such-device",
  [errno.EOVERFLOW]: "overflow",
  [errno.EPERM]: "not-permitted",
  [errno.EPIPE]: "pipe",
  [errno.EROFS]: "read-only",
  [errno.ESPIPE]: "invalid-seek",
  [errno.ETXTBSY]: "text-file-busy",
  [errno.EXDEV]: "cross-device",

  // These errnos have no code of their own.
  [errno.ENOTCAPABLE]: "not-permitted",
  [errno.EMFILE]: "quota",
  [errno.ENFILE]: "quota",
  [errno.ENOSYS]: "unsupported",
};
const ERROR_CODES = new Set<unknown>(Object.values(CODES));

/** The errno behind the latest failure, or 0 if that failure did not come from the core. */
let coreErrno = 0;

export function errorCode(number: number): ErrorCode {
  return CODES[number] ?? "io";
}

export function isErrorCode(thrown: unknown): thrown is ErrorCode {
  return ERROR_CODES.has(thrown);
}

/** Refuses a call without having asked the core. */
export function fail(code: ErrorCode): never {
  coreErrno = 0;
  throw code;
}

/** Returns a result of the core, or throws its error. */
export function check(result: Result): number {
  if (result >= 0) return result;
  coreErrno = -result;
  throw errorCode(-result);
}

/** The core's errno behind `code`, which has just been thrown. It is 0 if the core did not cause the failure. */
export function takeCoreErrno(code: ErrorCode): number {
  const number = errorCode(coreErrno) === code ? coreErrno : 0;
  coreErrno = 0;
  return number;
}

/** Ends the guest, for a call that cannot be carried out and has no error to return. */
export function trap(message: string): never {
  throw new WebAssembly.RuntimeError(message);
}
