// Checks the arguments of node:fs's calls as Node does, and converts them to what the core takes.

import { platform } from "#platform";
import { O_APPEND, O_CREAT, O_EXCL, O_RDONLY, O_RDWR, O_SYNC, O_TRUNC, O_WRONLY } from "../../assembly/abi/linux.js";
import { codedError, isBytes } from "../base/arguments.js";
import { type ErrnoError, errnoError, withCause } from "../base/errors.js";
import { decodeName, encodeName } from "../base/names.js";
import { checkBytes, checkInteger, invalidType, invalidValue } from "./arguments.js";

/** The parts of a `URL` that are read. */
export interface FileUrl {
  readonly href: string;
  readonly protocol: string;
  readonly hostname: string;
  readonly pathname: string;
}
export type PathLike = string | Uint8Array | FileUrl;
/** Seconds since 1970, or a date. */
export type TimeLike = number | string | Date;
/** Permission bits, or their octal digits. */
export type Mode = number | string;
/** Linux's O_ flags, or a string such as "r+" or "wx". */
export type OpenMode = number | string;
export type FileData = string | ArrayBufferView;
export type Encoding =
  | "utf8"
  | "utf-8"
  | "latin1"
  | "binary"
  | "ascii"
  | "base64"
  | "base64url"
  | "hex"
  | "utf16le"
  | "utf-16le"
  | "ucs2"
  | "ucs-2";

/** Added to the core's descriptors so that, as in Node, `openSync` never returns 0, 1 or 2. */
export const FIRST_DESCRIPTOR = 3;

const WRITE = O_CREAT | O_TRUNC;
const APPEND = O_CREAT | O_APPEND;
const OPEN_FLAGS = new Map<unknown, number>();
for (const [spellings, flags] of Object.entries({
  r: O_RDONLY,
  "rs sr": O_SYNC,
  w: WRITE,
  "wx xw": WRITE | O_EXCL,
  a: APPEND,
  "ax xa": APPEND | O_EXCL,
  "as sa": APPEND | O_SYNC,
})) {
  for (const letters of spellings.split(" ")) {
    OPEN_FLAGS.set(letters, flags & O_CREAT ? flags | O_WRONLY : flags).set(`${letters}+`, flags | O_RDWR);
  }
}

export function toPath(path: PathLike, name: string = "path"): string {
  const text =
    typeof path === "string" ? path : isBytes(path) ? decodeName(Uint8Array.from(path)) : fromUrl(path, name);
  if (text.includes("\0")) throw invalidValue(name, "must be a string, Uint8Array, or URL without null bytes", text);
  return text;
}

/** Goes by the object's shape, as Node does, so that a URL from another realm or from a polyfill works too. */
function fromUrl(url: FileUrl, name: string): string {
  const isLegacyUrl = (url as { path?: unknown } | undefined)?.path !== undefined;
  if (!url?.href || !url.protocol || isLegacyUrl)
    throw invalidType(name, "of type string or an instance of Buffer or URL", url);
  const refuse = (rule: string, code: string): never => {
    throw codedError(new TypeError(`"${name}" must be a URL ${rule}; received ${url.href}`), code);
  };
  if (url.protocol !== "file:") refuse("of scheme file", "ERR_INVALID_URL_SCHEME");
  if (url.hostname) refuse("without a host", "ERR_INVALID_FILE_URL_HOST");
  if (/%2f/i.test(url.pathname)) refuse("without an encoded slash", "ERR_INVALID_FILE_URL_PATH");
  return decodeURIComponent(url.pathname);
}

export function toDescriptor(fd: number): number {
  return checkInteger(fd, "fd", 0, 2 ** 31 - 1) - FIRST_DESCRIPTOR;
}

export function toMode(mode: Mode): number {
  if (typeof mode !== "string") return checkInteger(mode, "mode", 0);
  if (!/^[0-7]+$/.test(mode)) throw invalidValue("mode", "must be a 32-bit unsigned integer or an octal string", mode);
  return parseInt(mode, 8);
}

export function toOpenFlags(mode: OpenMode): number {
  if (typeof mode === "number") return checkInteger(mode, "flags", -(2 ** 31), 2 ** 31 - 1);
  const flags = OPEN_FLAGS.get(mode);
  if (flags === undefined) throw invalidValue("flags", 'must be a number or letters such as "r", "w+" or "ax"', mode);
  return flags;
}

/** A user's or a group's number, or -1 to leave it as it is. */
export function toOwner(id: number, name: string): number {
  return checkInteger(id, name, -1);
}

/** A file's new size. Node treats a negative size as 0. */
export function toSize(size: number | bigint): number | bigint {
  if (typeof size !== "bigint") checkInteger(size, "len", Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER);
  return size < 0 ? 0 : size;
}

/** As in Node, a negative number means now, so a time before 1970 must be a `Date` or a string. */
export function toTime(time: TimeLike): bigint | "now" {
  if (Object.prototype.toString.call(time) === "[object Date]" && !Number.isNaN(+time)) {
    return BigInt(+time) * 1_000_000n;
  }
  const seconds = typeof time === "string" || typeof time === "number" ? Number(time) : NaN;
  if (!Number.isFinite(seconds)) throw invalidType("time", "an instance of Date or a time in seconds", time);
  if (typeof time === "number" && time < 0) return "now";
  // Rounds to microseconds, since a double holds today's date only to about a microsecond.
  const whole = Math.floor(seconds);
  return BigInt(whole) * 1_000_000_000n + BigInt(Math.round((seconds - whole) * 1e6)) * 1000n;
}

export function toBytes(data: FileData, encoding?: Encoding | null, name: string = "data"): Uint8Array {
  if (typeof data === "string") return platform.encodeText(data, encoding || "utf8");
  return checkBytes(data, name, "of type string or ");
}

/** A name or a path in the encoding that was asked for. */
export function fromName(name: string, encoding?: Encoding | "buffer" | null): string | Uint8Array {
  if (!encoding || encoding === "utf8" || encoding === "utf-8") return name;
  return encoding === "buffer" ? platform.wrapBytes(encodeName(name)) : platform.decodeText(encodeName(name), encoding);
}

/** Runs `call`. If it fails, the error gets the system call and the paths that Node's error would have. */
export function named<T>(syscall: string, paths: [path?: string, dest?: string], call: () => T): T {
  try {
    return call();
  } catch (error) {
    throw renamed(error, syscall, ...paths);
  }
}

/** A copy of a system call's error that names another call and other paths. Any other error is returned as it is. */
export function renamed(error: unknown, syscall: string, path?: string, dest?: string): unknown {
  const { code, errno, reason } = error as ErrnoError;
  if (errno === undefined || code.startsWith("ERR_")) return error;
  const copy = errnoError(code, syscall, path, dest, reason);
  return "cause" in (error as Error) ? withCause(copy, (error as Error).cause) : copy;
}
