// node:fs's arguments, as `Process` takes them.

import { platform } from "#platform";
import { O_APPEND, O_CREAT, O_EXCL, O_RDONLY, O_RDWR, O_SYNC, O_TRUNC, O_WRONLY } from "../../assembly/abi/linux.js";
import { checkBytes, checkInteger, invalidType, invalidValue, isBytes } from "../base/arguments.js";
import { type ErrnoError, errnoError } from "../base/errors.js";
import { decodeName, encodeName } from "../base/names.js";

export type PathLike = string | Uint8Array | URL;
/** Seconds since 1970, or a date. */
export type TimeLike = number | string | Date;
/** Permission bits, or their octal digits. */
export type Mode = number | string;
/** O_ flags, or a string such as "r+" or "wx". */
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

/** As in Node, no descriptor that `openSync` returns is a standard stream's, or falsy. */
export const FIRST_DESCRIPTOR = 3;

export function toPath(path: PathLike): string {
  let text: string;
  if (typeof path === "string") text = path;
  else if (isBytes(path)) text = decodeName(Uint8Array.from(path));
  else if (path instanceof URL && path.protocol === "file:") text = decodeURIComponent(path.pathname);
  else throw invalidType("path", "a string, a Uint8Array or a file URL", path);
  if (text.includes("\0")) throw invalidValue("path", "without null bytes", text);
  return text;
}

export function toDescriptor(fd: number): number {
  return checkInteger(fd, "fd", 0, 2 ** 31 - 1) - FIRST_DESCRIPTOR;
}

export function toMode(mode: Mode): number {
  if (typeof mode !== "string") return checkInteger(mode, "mode", 0);
  if (!/^[0-7]+$/.test(mode)) throw invalidValue("mode", "a number or an octal string", mode);
  return parseInt(mode, 8);
}

export function toOpenFlags(mode: OpenMode): number {
  if (typeof mode === "number") return mode;
  if (!/^(rs?|sr|[wa]x?|x[wa]|as|sa)\+?$/.test(mode)) throw invalidValue("flags", 'such as "r", "w+" or "ax"', mode);
  const has = (letter: string, flags: number): number => (mode.includes(letter) ? flags : 0);
  const access = has("+", O_RDWR) || (mode.includes("r") ? O_RDONLY : O_WRONLY);
  return access | has("w", O_CREAT | O_TRUNC) | has("a", O_CREAT | O_APPEND) | has("x", O_EXCL) | has("s", O_SYNC);
}

export function toNanoseconds(time: TimeLike): bigint {
  if (time instanceof Date && !Number.isNaN(time.getTime())) return BigInt(time.getTime()) * 1_000_000n;
  const seconds = typeof time === "string" || typeof time === "number" ? Number(time) : NaN;
  if (!Number.isFinite(seconds)) throw invalidType("time", "a Date or a count of seconds", time);
  // A double holds today's date to about a microsecond.
  return BigInt(Math.round(seconds * 1e6)) * 1000n;
}

export function toBytes(data: FileData, encoding?: Encoding | null): Uint8Array {
  if (typeof data === "string") return platform.encodeText(data, encoding ?? "utf8");
  if (ArrayBuffer.isView(data)) return checkBytes(data, "data");
  throw invalidType("data", "a string or a Uint8Array", data);
}

/** Most calls take an encoding in place of their options. */
export function toOptions<Options extends object>(options: Options | string | null | undefined): Partial<Options> {
  if (typeof options === "string") return { encoding: options } as unknown as Options;
  if (typeof options === "object" || options === undefined) return options ?? {};
  throw invalidType("options", "an object or an encoding", options);
}

/** A name or a path in the encoding that was asked for. */
export function fromName(name: string, encoding?: Encoding | "buffer" | null): string | Uint8Array {
  if (!encoding || encoding === "utf8" || encoding === "utf-8") return name;
  return encoding === "buffer" ? platform.wrapBytes(encodeName(name)) : platform.decodeText(encodeName(name), encoding);
}

/** Runs `call`, and has its failure name the call and the paths that Node's would. */
export function named<T>(syscall: string, paths: [path?: string, dest?: string], call: () => T): T {
  try {
    return call();
  } catch (error) {
    throw renamed(error, syscall, ...paths);
  }
}

export function renamed(error: unknown, syscall: string, path?: string, dest?: string): unknown {
  const { code, errno, reason } = error as ErrnoError;
  return errno === undefined ? error : errnoError(code, syscall, path, dest, reason);
}
