// A head lists the segments of a log, and holds the records that come after them. docs/storage.md has its layout.

import { errnoError } from "../../base/errors.js";
import type { Bytes } from "./opfs.js";

export interface Segment {
  /** The SHA-256 of its bytes, in hexadecimal. */
  name: string;
  size: number;
}

export interface Head {
  segments: Segment[];
  tail: Bytes;
}

const VERSION = 2;
const DIGEST_LENGTH = 64;
const NEWLINE = 0x0a;
const FIRST_LINE = /^wasi-linuxfs (\d+)\n/;
const LONGEST_FIRST_LINE = 32;

export async function digestOf(bytes: Bytes): Promise<string> {
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes));
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

export function concat(first: Uint8Array, second: Uint8Array): Bytes {
  const joined = new Uint8Array(first.length + second.length);
  joined.set(first);
  joined.set(second, first.length);
  return joined;
}

export async function encodeHead({ segments, tail }: Head): Promise<Bytes> {
  const encoder = new TextEncoder();
  const list = JSON.stringify(segments.map(({ name, size }) => [name, size]));
  const body = concat(encoder.encode(`${list}\n`), tail);
  return concat(encoder.encode(`wasi-linuxfs ${VERSION}\n${await digestOf(body)}\n`), body);
}

/** Resolves to nothing if the bytes are not a whole head. `name` is the filesystem's, for an error. */
export async function decodeHead(bytes: Bytes, name: string): Promise<Head | undefined> {
  const text = (from: number, to: number): string => new TextDecoder().decode(bytes.subarray(from, to));
  const [line, version] = FIRST_LINE.exec(text(0, LONGEST_FIRST_LINE)) ?? [];
  if (line === undefined) return undefined;
  if (Number(version) > VERSION) {
    const reason = `a newer wasi-linuxfs saved it, in layout ${version}; upgrade the package to open it`;
    throw errnoError("ENOTSUP", "open", name, undefined, reason);
  }
  const body = line.length + DIGEST_LENGTH + 1;
  if (text(line.length, body - 1) !== (await digestOf(bytes.subarray(body)))) return undefined;
  const listEnd = bytes.indexOf(NEWLINE, body);
  const list: [string, number][] = JSON.parse(text(body, listEnd));
  return { segments: list.map(([name, size]) => ({ name, size })), tail: bytes.subarray(listEnd + 1) };
}
