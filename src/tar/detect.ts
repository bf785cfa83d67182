import { gunzip } from "./gzip.js";
import { BLOCK_SIZE, isHeader, isZero } from "./header.js";
import { damaged } from "./member.js";
import { ByteReader, type Chunks } from "../io/byte-source.js";

const GZIP = "\x1f\x8b";

const COMPRESSORS = [
  ["\xfd7zXZ\0", "xz"],
  ["\x28\xb5\x2f\xfd", "zstd"],
  ["BZh", "bzip2"],
  ["\x04\x22\x4d\x18", "lz4"],
  ["LZIP", "lzip"],
  ["\x1f\x9d", "compress"],
  [GZIP, "gzip"],
];

/** A member, an empty archive, and the first part of a split one. */
const ZIP = ["PK\x03\x04", "PK\x05\x06", "PK\x07\x08"];

const OTHER_FORMATS = [
  ["7z\xbc\xaf", "a 7-Zip file"],
  ["Rar!", "a RAR file"],
  ["\0asm", "WebAssembly"],
  ["\xff\xfe", "text"],
  ["\xfe\xff", "text"],
];

/** Returns the bytes of the tar, inflated if need be. If `chunks` hold no tar, the error says what they hold. */
export async function openArchive(chunks: Chunks): Promise<{ bytes: ByteReader; gzipped: boolean }> {
  const file = await peek(chunks);
  if (isTar(file.head)) return { bytes: new ByteReader(file.all), gzipped: false };
  if (!startsWith(file.head, GZIP)) throw damaged(`not a tar archive: it is ${describe(file.head)}`);

  const inflated = gunzip(file.all);
  const content = await peek(inflated);
  if (isTar(content.head)) return { bytes: new ByteReader(content.all), gzipped: true };
  await inflated.return();
  throw damaged(`not a tar archive: what its gzip holds is ${describe(content.head)}`);
}

export async function peek(chunks: Chunks): Promise<{ head: Uint8Array; all: Chunks }> {
  const reader = new ByteReader(chunks);
  const head = await reader.read(BLOCK_SIZE);
  return { head, all: reader.restartWith(head) };
}

/**
 * A first header that is cut short or damaged still counts if it has tar's magic, so that the parser reports the
 * damage.
 */
function isTar(head: Uint8Array): boolean {
  return isHeader(head) || (head.length === BLOCK_SIZE && isZero(head)) || hasMagic(head);
}

/** A compressed tar can contain "ustar" as plain text too, but not at this offset. */
function hasMagic(head: Uint8Array): boolean {
  return startsWith(head.subarray(257), "ustar") && head.includes(0);
}

function startsWith(bytes: Uint8Array, magic: string): boolean {
  return String.fromCharCode(...bytes.subarray(0, magic.length)) === magic;
}

/** Whether `openArchive` would take a file that begins with this block, or at least inflate it. */
export const beginsTar = (head: Uint8Array): boolean => isTar(head) || startsWith(head, GZIP);

export const beginsZip = (head: Uint8Array): boolean => ZIP.some((magic) => startsWith(head, magic));

/** What a file that begins with this block is, in words. */
export function describe(head: Uint8Array): string {
  if (head.length === 0) return "empty";
  if (isTar(head)) return "a tar archive";
  if (beginsZip(head)) return "a zip file";
  const compressor = COMPRESSORS.find(([magic]) => startsWith(head, magic));
  if (compressor) return `compressed with ${compressor[1]}; decompress it first`;
  const format = OTHER_FORMATS.find(([magic]) => startsWith(head, magic));
  if (format) return format[1];
  if (head.every((byte) => byte >= 0x20 || (byte >= 0x09 && byte <= 0x0d))) return "text";
  return head.length < BLOCK_SIZE ? "truncated, or in an unknown format" : "damaged, or in an unknown format";
}
