// Tells what a file is from its first bytes, so that an error can say what was given in place of the right thing.

export const GZIP = "\x1f\x8b";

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

export function startsWith(bytes: Uint8Array, magic: string): boolean {
  return String.fromCharCode(...bytes.subarray(0, magic.length)) === magic;
}

/** A compressed tar can contain "ustar" as plain text too, but not at this offset. */
export const hasTarMagic = (head: Uint8Array): boolean => startsWith(head.subarray(257), "ustar") && head.includes(0);

export const beginsZip = (head: Uint8Array): boolean => ZIP.some((magic) => startsWith(head, magic));

/** What a file that begins with `head` is, in words that follow "it is". Undefined if it is in no known format. */
export function formatOf(head: Uint8Array): string | undefined {
  if (head.length === 0) return "empty";
  if (hasTarMagic(head)) return "a tar archive";
  if (beginsZip(head)) return "a zip file";
  const compressor = COMPRESSORS.find(([magic]) => startsWith(head, magic));
  if (compressor) return `compressed with ${compressor[1]}; decompress it first`;
  const format = OTHER_FORMATS.find(([magic]) => startsWith(head, magic));
  if (format) return format[1];
  return head.every((byte) => byte >= 0x20 || (byte >= 0x09 && byte <= 0x0d)) ? "text" : undefined;
}
