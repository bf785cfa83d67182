// The arguments of reads and writes.

import { checkOffset } from "../../base/arguments.js";
import { checkBytes, checkInteger, invalidValue, outOfRange } from "../arguments.js";
import { type Encoding, type FileData, toBytes } from "../conversions.js";
import { checkObject } from "./options.js";
import type { FilePosition, TransferOptions } from "./types.js";

type Offset = number | TransferOptions | null | undefined;

/** The bytes to read into or to write, and where in the file. Without `at`, the descriptor's position is used. */
interface Transfer {
  bytes: Uint8Array;
  at: bigint | undefined;
}

const LARGEST_OFFSET = 2n ** 63n - 1n;

export function toRead(buffer: ArrayBufferView, offset?: Offset, length?: number, position?: FilePosition): Transfer {
  const whole = checkBytes(buffer, "buffer");
  // An offset needs a length after it, so alone it must be the options.
  if (length === undefined && offset !== undefined && !Number.isInteger(offset)) checkObject(offset);
  const options = toTransferOptions(offset, length, position);
  if (!whole.length && options.length) {
    throw invalidValue("buffer", "is empty and cannot be written", buffer, `${buffer.constructor.name}(0) []`);
  }
  const bytes = select(whole, options);
  const at = options.position ?? -1;
  if (typeof at !== "bigint") checkInteger(at, "position", -1, Number.MAX_SAFE_INTEGER);
  else if (at + BigInt(bytes.length) > LARGEST_OFFSET) throw outOfRange("position", "a 64-bit integer", at);
  return { bytes, at: toOffset(at) };
}

/** The arguments after a string are its position and its encoding. */
export function toWrite(
  data: FileData,
  offset?: Offset,
  length?: number | Encoding,
  position?: FilePosition,
): Transfer {
  if (typeof data === "string") {
    if (length === "hex" && data.length % 2) {
      throw invalidValue("encoding", `is invalid for data of length ${data.length}`, length);
    }
    return { bytes: toBytes(data, length as Encoding), at: toOffset(offset) };
  }
  const options = toTransferOptions(offset, length as number, position);
  const bytes = select(toBytes(data, null, "buffer"), options);
  checkInteger(bytes.length, "length", 0, 2 ** 31 - 1);
  return { bytes, at: toOffset(options.position) };
}

function toTransferOptions(offset: Offset, length?: number, position?: FilePosition): TransferOptions {
  return offset && typeof offset === "object" ? offset : { offset: offset as number, length, position };
}

function select(bytes: Uint8Array, options: TransferOptions): Uint8Array {
  const offset = checkPart(options.offset ?? 0, "offset", bytes.length);
  const length = checkPart(options.length ?? bytes.length - offset, "length", bytes.length - offset);
  return length === bytes.length ? bytes : bytes.subarray(offset, offset + length);
}

function checkPart(count: number, name: string, most: number): number {
  checkInteger(count, name, -Infinity, Infinity);
  if (count < 0 || count > most) throw outOfRange(name, count < 0 ? ">= 0" : `<= ${most}`, count);
  return count;
}

/**
 * A negative position means the descriptor's own. So does one that is no number, as in Node's writes, and programs rely
 * on it: `writeSync(fd, text, "utf8")`.
 */
function toOffset(position: unknown): bigint | undefined {
  if (position === -1 || (typeof position !== "number" && typeof position !== "bigint")) return undefined;
  const offset = checkOffset(position, "position");
  return offset < 0n ? undefined : offset;
}
