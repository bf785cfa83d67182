// The 512-byte header that every dialect of tar shares.

import { S_IFBLK, S_IFCHR, S_IFDIR, S_IFIFO, S_IFLNK, S_IFREG } from "../../assembly/abi/linux.js";
import { decodeName } from "../base/names.js";
import { damaged } from "./member.js";

export const BLOCK_SIZE = 512;

export type Field = readonly [offset: number, length: number];

export const NAME: Field = [0, 100];
export const MODE: Field = [100, 8];
export const UID: Field = [108, 8];
export const GID: Field = [116, 8];
export const SIZE: Field = [124, 12];
export const MTIME: Field = [136, 12];
export const CHECKSUM: Field = [148, 8];
export const TYPE: Field = [156, 1];
export const LINK_NAME: Field = [157, 100];
export const MAGIC: Field = [257, 8];
const USER_NAME: Field = [265, 32];
export const DEVICE_MAJOR: Field = [329, 8];
export const DEVICE_MINOR: Field = [337, 8];
export const PREFIX: Field = [345, 155];

export const HARD_LINK = 0;

/** The file type of each of POSIX's type flags, "0" to "6". */
export const FILE_TYPES = [S_IFREG, HARD_LINK, S_IFLNK, S_IFCHR, S_IFBLK, S_IFDIR, S_IFIFO];

const SPACE = 0x20;
const DIGIT_ZERO = 0x30;
const BASE_256 = 0x80;
const NEGATIVE = 0x40;

/** How many zeros follow `size` bytes of content, to fill the last block. */
export function paddingAfter(size: number): number {
  return (BLOCK_SIZE - (size % BLOCK_SIZE)) % BLOCK_SIZE;
}

export function isZero(bytes: Uint8Array): boolean {
  return bytes.every((byte) => byte === 0);
}

export function textBeforeNul(bytes: Uint8Array): string {
  const end = bytes.indexOf(0);
  return decodeName(end < 0 ? bytes : bytes.subarray(0, end));
}

export function readText(header: Uint8Array, [offset, length]: Field): string {
  return textBeforeNul(header.subarray(offset, offset + length));
}

export function readNumber(header: Uint8Array, field: Field): number {
  const value = header[field[0]] & BASE_256 ? readBase256(header, field) : readOctal(header, field);
  if (!Number.isSafeInteger(value)) throw damaged("a number in its header is malformed or too large");
  return value;
}

/** Whether a field holds -1 as text, or in base 256 with all bits set, whether or not its first byte has a sign. */
export function isMinusOne(header: Uint8Array, field: Field): boolean {
  const [first, ...rest] = header.subarray(field[0], field[0] + field[1]);
  if (first === 0xff || first === BASE_256) return rest.every((byte) => byte === 0xff);
  return /^ *-0*1 *$/.test(readText(header, field));
}

function readOctal(header: Uint8Array, [offset, length]: Field): number {
  const end = offset + length;
  let at = offset;
  let value = 0;
  while (at < end && header[at] === SPACE) at++;
  for (; at < end && header[at] !== 0 && header[at] !== SPACE; at++) {
    const digit = header[at] - DIGIT_ZERO;
    value = digit >= 0 && digit < 8 ? value * 8 + digit : NaN;
  }
  return value;
}

/** GNU's format for numbers that octal cannot hold: a marker bit, and then big-endian two's complement. */
function readBase256(header: Uint8Array, [offset, length]: Field): number {
  let value = (header[offset] & (NEGATIVE - 1)) - (header[offset] & NEGATIVE);
  for (let at = offset + 1; at < offset + length; at++) value = value * 256 + header[at];
  return value;
}

export function fitsOctal(value: number, [, length]: Field): boolean {
  return value >= 0 && value < 8 ** (length - 1);
}

export function writeOctal(header: Uint8Array, [offset, length]: Field, value: number): void {
  for (let at = offset + length - 2; at >= offset; at--, value = Math.floor(value / 8)) {
    header[at] = DIGIT_ZERO + (value % 8);
  }
}

/** Some old programs summed signed bytes. */
export function checksum(header: Uint8Array, signed = false): number {
  const [offset, length] = CHECKSUM;
  let sum = SPACE * length;
  for (let at = 0; at < BLOCK_SIZE; at++) {
    if (at < offset || at >= offset + length) sum += signed ? (header[at] << 24) >> 24 : header[at];
  }
  return sum;
}

export function isHeader(block: Uint8Array): boolean {
  if (block.length < BLOCK_SIZE) return false;
  const stated = readOctal(block, CHECKSUM);
  return stated === checksum(block) || stated === checksum(block, true);
}

/**
 * `saveTar` begins with "./", names no owner, and gives the checksum seven digits where GNU tar, bsdtar, Go and Python
 * give it six. Anyone could write the same, so this is only a hint.
 */
export function beginsSave(header: Uint8Array): boolean {
  const isBare = readText(header, MAGIC) === "ustar" && readText(header, USER_NAME) === "";
  return isBare && readText(header, NAME) === "./" && /^\d{7}$/.test(readText(header, CHECKSUM));
}

/** Linux's 32-bit device numbers keep 12 bits of major between the low 8 and the high 12 bits of the minor. */
export function joinDevice(major: number, minor: number): number {
  if (major >>> 12 || minor >>> 20) throw damaged("its device number is too large");
  return ((minor & 0xff) | (major << 8) | ((minor >> 8) << 20)) >>> 0;
}

export function splitDevice(rdev: number): [major: number, minor: number] {
  return [(rdev >>> 8) & 0xfff, (rdev & 0xff) | ((rdev >>> 20) << 8)];
}
