// CRC-32. As in zlib, the top bit of a number is the lowest term of its polynomial.

import { viewOf } from "./format.js";

const POLYNOMIAL = 0xedb88320;
const ONE = 1 << 31;

const timesX = (terms: number) => (terms >>> 1) ^ (-(terms & 1) & POLYNOMIAL);

/** Row `n` has the CRC of each byte with `n` zeros after it, so that eight bytes take one step. */
const TABLE = new Int32Array(8 * 256);
for (let at = 0; at < TABLE.length; at++) {
  TABLE[at] = at < 256 ? at : TABLE[at - 256];
  for (let bit = 0; bit < 8; bit++) TABLE[at] = timesX(TABLE[at]);
}

/** `before` continues an earlier result. */
export function crc32(bytes: Uint8Array, before: number = 0): number {
  const view = viewOf(bytes);
  let crc = ~before;
  let at = 0;
  for (const end = bytes.length - 8; at <= end; at += 8) {
    const low = crc ^ view.getInt32(at, true);
    const high = view.getInt32(at + 4, true);
    crc = TABLE[0x700 + (low & 0xff)] ^ TABLE[0x600 + ((low >>> 8) & 0xff)];
    crc ^= TABLE[0x500 + ((low >>> 16) & 0xff)] ^ TABLE[0x400 + (low >>> 24)];
    crc ^= TABLE[0x300 + (high & 0xff)] ^ TABLE[0x200 + ((high >>> 8) & 0xff)];
    crc ^= TABLE[0x100 + ((high >>> 16) & 0xff)] ^ TABLE[high >>> 24];
  }
  for (; at < bytes.length; at++) crc = TABLE[(crc ^ bytes[at]) & 0xff] ^ (crc >>> 8);
  return ~crc >>> 0;
}

/** What a part with this CRC adds to the CRC of the whole, which is the XOR of its parts' shares. */
export function shareOf(crc: number, bytesAfter: number): number {
  for (let power = ONE >>> 8; bytesAfter > 0; bytesAfter = Math.floor(bytesAfter / 2)) {
    if (bytesAfter % 2) crc = multiply(crc, power);
    power = multiply(power, power);
  }
  return crc;
}

function multiply(a: number, b: number): number {
  let product = 0;
  for (; a !== 0; a <<= 1, b = timesX(b)) if (a & ONE) product ^= b;
  return product;
}
