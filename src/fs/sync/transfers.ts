// The arguments of reads and writes.

import { checkBytes, checkInteger, checkOffset, invalidValue } from "../../base/arguments.js";
import { type Encoding, type FileData, toBytes } from "../conversions.js";
import type { FilePosition, TransferOptions } from "./types.js";

/** The bytes to read into, and from where. */
export function toRead(
  buffer: ArrayBufferView,
  offset?: number | TransferOptions | null,
  length?: number,
  position?: FilePosition,
): { bytes: Uint8Array; at: bigint | undefined } {
  const whole = checkBytes(buffer, "buffer");
  const options = toTransferOptions(offset, length, position);
  if (!whole.length && options.length) throw invalidValue("buffer", "not empty", buffer);
  const bytes = select(whole, options);
  const at = bytes.length ? (options.position ?? -1) : -1;
  if (typeof at !== "bigint") checkInteger(at, "position", -1, Number.MAX_SAFE_INTEGER);
  return { bytes, at: toOffset(at) };
}

/** The bytes to write, and where. The arguments after a string are its position and its encoding. */
export function toWrite(
  data: FileData,
  offset?: number | TransferOptions | null,
  length?: number | Encoding,
  position?: FilePosition,
): { bytes: Uint8Array; at: bigint | undefined } {
  if (typeof data === "string") return { bytes: toBytes(data, length as Encoding), at: toWriteOffset(offset) };
  const options = toTransferOptions(offset, length as number, position);
  return { bytes: select(toBytes(data), options), at: toWriteOffset(options.position) };
}

function toTransferOptions(
  offset: number | TransferOptions | null | undefined,
  length: number | undefined,
  position: FilePosition | undefined,
): TransferOptions {
  return offset && typeof offset === "object" ? offset : { offset: offset as number, length, position };
}

/** The part of `bytes` to read into or to write. */
function select(bytes: Uint8Array, options: TransferOptions): Uint8Array {
  const offset = checkInteger(options.offset ?? 0, "offset", 0, bytes.length);
  const length = checkInteger(options.length ?? bytes.length - offset, "length", 0, bytes.length - offset);
  return length === bytes.length ? bytes : bytes.subarray(offset, offset + length);
}

/** A missing or negative position means the descriptor's own. */
function toOffset(position: FilePosition | undefined): bigint | undefined {
  const offset = checkOffset(position ?? -1n, "position");
  return offset < 0n ? undefined : offset;
}

/** Node's writes ignore a position that is no number, and programs rely on it: `writeSync(fd, text, "utf8")`. */
function toWriteOffset(position: unknown): bigint | undefined {
  return typeof position === "number" || typeof position === "bigint" ? toOffset(position) : undefined;
}
