// Pax's extended headers: records of the form "LENGTH KEY=VALUE\n", where LENGTH counts the whole record.

import { FS_APPEND_FL, FS_IMMUTABLE_FL, FS_NOATIME_FL, FS_NODUMP_FL } from "../../assembly/abi/linux.js";
import { decodeName, encodeName } from "../base/names.js";
import { damaged, quote } from "./member.js";

export type Records = Map<string, string>;

export const NS_PER_SECOND = 1_000_000_000n;

const SPACE = 0x20;
const NEWLINE = 0x0a;
const EQUALS = 0x3d;
const LONGEST_KEY = 32;
const USED_KEY =
  /^(path|linkpath|size|[ug]id|[am]time|SCHILY\.(fflags|devm(aj|in)or)|GNU\.sparse\.(name|m(aj|in)or|(real)?size|map))$/;
const SPARSE_0_0_KEY = /^GNU\.sparse\.(offset|numbytes)$/;

/** The names in `SCHILY.fflags`, as star and libarchive spell them. The first of each is the one we write. */
const FLAG_NAMES: [number, ...string[]][] = [
  [FS_IMMUTABLE_FL, "schg", "schange", "simmutable"],
  [FS_APPEND_FL, "sappnd", "sappend"],
  [FS_NODUMP_FL, "nodump"],
  [FS_NOATIME_FL, "noatime"],
];

/** Adds the records that we use to `records`. The rest, such as extended attributes, are not even decoded. */
export function parseRecords(bytes: Uint8Array, records: Records): void {
  const sparseMap: string[] = [];
  for (let at = 0; at < bytes.length && bytes[at] !== 0;) {
    const space = bytes.indexOf(SPACE, at);
    const equals = bytes.indexOf(EQUALS, space);
    const end = space > at && space < at + 20 ? at + Number(decodeName(bytes.subarray(at, space))) : NaN;
    if (!(space < equals && equals < end && bytes[end - 1] === NEWLINE)) throw damaged("a pax record is malformed");
    const key = equals - space > LONGEST_KEY ? "" : decodeName(bytes.subarray(space + 1, equals));
    const value = () => decodeName(bytes.subarray(equals + 1, end - 1));
    if (USED_KEY.test(key)) records.set(key, value());
    else if (SPARSE_0_0_KEY.test(key)) sparseMap.push(value());
    at = end;
  }
  // Sparse format 0.0 repeats two keys where 0.1 has one list.
  if (sparseMap.length > 0) records.set("GNU.sparse.map", sparseMap.join(","));
}

export function formatRecords(records: Records): Uint8Array {
  let text = "";
  for (const [key, value] of records) {
    const rest = ` ${key}=${value}\n`;
    const restLength = encodeName(rest).length;
    const digits = String(restLength + String(restLength).length).length;
    text += restLength + digits + rest;
  }
  return encodeName(text);
}

/** Parses a decimal number from 0 up to the largest file offset. */
export function parseCount(text: string): bigint {
  const count = /^\d{1,24}$/.test(text) ? BigInt(text) : -1n;
  if (count < 0n || count >> 63n) throw damaged(`the number ${quote(text)} is malformed or too large`);
  return count;
}

export function parseTime(text: string): bigint {
  // Python writes a very small time with an exponent, as in 1e-09.
  const decimal = /^-?[\d.]{1,20}e-\d+$/.test(text) ? Number(text).toFixed(9) : text;
  const match = /^(-?)(\d{1,20})(?:\.(\d*))?$/.exec(decimal);
  if (!match) throw damaged(`the time ${quote(text)} is malformed`);
  const [, sign, seconds, fraction = ""] = match;
  return BigInt(sign + seconds + fraction.slice(0, 9).padEnd(9, "0"));
}

export function formatTime(ns: bigint): string {
  if (ns < 0n) return `-${formatTime(-ns)}`;
  return `${ns / NS_PER_SECOND}.${String(ns % NS_PER_SECOND).padStart(9, "0")}`.replace(/\.?0*$/, "");
}

export function parseFlags(text: string): number {
  const given = text.split(/[, ]/);
  return FLAG_NAMES.reduce((flags, [flag, ...names]) => flags | (names.some((n) => given.includes(n)) ? flag : 0), 0);
}

export function formatFlags(flags: number): string {
  return FLAG_NAMES.flatMap(([flag, name]) => (flags & flag ? name : [])).join(",");
}
