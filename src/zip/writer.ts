// The records that `saveZip` writes around the members' data.

import { join } from "../base/bytes.js";
import { isDirectory } from "../base/modes.js";
import { isUtf8 } from "../base/names.js";
import { storedSize, type Member } from "../tar/member.js";
import * as zip from "./format.js";
import { FULL_16, FULL_32 } from "./format.js";
import { toDosTime, toUnixTime } from "./times.js";

/** The versions of the format that brought deflate and zip64. */
const [VERSION, VERSION_64] = [20, 45];
const MADE_BY = (zip.UNIX << 8) | VERSION_64;
const SAVED_VERSION = 1;
const HAS_MTIME = 1;

/** Zip64 must be chosen before a file is deflated, which can make it a little larger. */
const LARGEST_NARROW_FILE = 0xf0000000;

export interface Written {
  member: Member;
  name: Uint8Array;
  offset: number;
  /** The same for all names of a file that has several, and 0 otherwise. */
  inode: number;
  method: number;
  crc: number;
  size: number;
  compressedSize: number;
  hasDescriptor: boolean;
}

/** Lays out numbers, each of the width in bytes that is at its place in `widths`. */
function pack(widths: string, ...values: (number | bigint)[]): Uint8Array {
  const bytes = new Uint8Array([...widths].reduce((total, width) => total + Number(width), 0));
  const view = zip.viewOf(bytes);
  let at = 0;
  values.forEach((value, index) => {
    const width = Number(widths[index]);
    if (width === 8) view.setBigInt64(at, BigInt(value), true);
    else view[width === 4 ? "setUint32" : width === 2 ? "setUint16" : "setUint8"](at, Number(value), true);
    at += width;
  });
  return bytes;
}

const field = (id: number, data: Uint8Array) => join([pack("22", id, data.length), data]);
const timeField = ({ mtimeNs }: Member) => field(zip.TIME_FIELD, pack("14", HAS_MTIME, toUnixTime(mtimeNs)));
const isWide = ({ size }: Written) => size > LARGEST_NARROW_FILE;

/** The fields that a local header and a central record begin with alike. */
function opening(written: Written): Uint8Array {
  const { member, name, method, offset } = written;
  const isText = isUtf8(member.path) && name.some((byte) => byte > 0x7f);
  const flags = (isText ? zip.IS_UTF8 : 0) | (written.hasDescriptor ? zip.HAS_DESCRIPTOR : 0);
  const version = isWide(written) || offset >= FULL_32 ? VERSION_64 : VERSION;
  return pack("2224", version, flags, method, toDosTime(member.mtimeNs));
}

export function localHeader(written: Written): Uint8Array {
  const { member, name, crc, size, compressedSize } = written;
  const extra = join([...(isWide(written) ? [field(zip.ZIP64_FIELD, pack("88", 0, 0))] : []), timeField(member)]);
  const unknown = isWide(written) ? FULL_32 : 0;
  const sums = written.hasDescriptor ? [0, unknown, unknown] : [crc, compressedSize, size];
  return join([
    pack("4", zip.LOCAL.signature),
    opening(written),
    pack("44422", ...sums, name.length, extra.length),
    name,
    extra,
  ]);
}

export function descriptor(written: Written): Uint8Array {
  const { crc, compressedSize, size } = written;
  return pack(isWide(written) ? "4488" : "4444", zip.DESCRIPTOR_SIGNATURE, crc, compressedSize, size);
}

export function centralRecord(written: Written): Uint8Array {
  const { member, name, crc, size, compressedSize, offset, inode } = written;
  const { mode, uid, gid, atimeNs, mtimeNs, flags, rdev } = member;
  const hasHoles = Number(storedSize(member.extents) < member.size);
  const wide = [...(isWide(written) ? [size, compressedSize] : []), ...(offset >= FULL_32 ? [offset] : [])];
  const extra = join([
    ...(wide.length > 0 ? [field(zip.ZIP64_FIELD, pack("8".repeat(wide.length), ...wide))] : []),
    field(zip.SAVED_FIELD, pack("144884441", SAVED_VERSION, uid, gid, atimeNs, mtimeNs, flags, rdev, inode, hasHoles)),
    // In this order, no bytes that a guest chooses fall where readers look for the locator of zip64.
    timeField(member),
  ]);
  const dos = (isDirectory(member) ? zip.DOS_DIRECTORY : 0) | (mode & 0o200 ? 0 : zip.DOS_READ_ONLY);
  const sizes = isWide(written) ? [FULL_32, FULL_32] : [compressedSize, size];
  const [commentLength, disk, isText] = [0, 0, 0];
  return join([
    pack("42", zip.CENTRAL.signature, MADE_BY),
    opening(written),
    pack("44422", crc, ...sizes, name.length, extra.length),
    pack("222224", commentLength, disk, isText, dos, mode, Math.min(offset, FULL_32)),
    name,
    extra,
  ]);
}

/** For a directory of `count` records that begins at `start`. */
export function endRecords(count: number, start: number, size: number): Uint8Array {
  const few = Math.min(count, FULL_16);
  const end = pack("42222442", zip.END.signature, 0, 0, few, few, size, Math.min(start, FULL_32), 0);
  if (count < FULL_16 && start < FULL_32) return end;
  const rest = zip.END_64.size - 12;
  return join([
    pack("4822448888", zip.END_64.signature, rest, MADE_BY, VERSION_64, 0, 0, count, count, size, start),
    pack("4484", zip.LOCATOR_64.signature, 0, start + size, 1),
    end,
  ]);
}
