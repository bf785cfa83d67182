// One record of the central directory.

import {
  FS_APPEND_FL,
  FS_IMMUTABLE_FL,
  FS_NOATIME_FL,
  FS_NODUMP_FL,
  S_IFBLK,
  S_IFCHR,
  S_IFDIR,
  S_IFIFO,
  S_IFLNK,
  S_IFMT,
  S_IFREG,
} from "../../assembly/abi/linux.js";
import { decodeName } from "../base/names.js";
import { damaged, NO_OWNER, type Member } from "../tar/member.js";
import { crc32 } from "./crc.js";
import * as zip from "./format.js";
import { CENTRAL, FULL_32, getUint64, SAVED } from "./format.js";
import { confine, type NameDecoder } from "./names.js";
import { fromDosTime, fromNtfsTime, fromUnixTime } from "./times.js";

const KEPT_FLAGS = FS_IMMUTABLE_FL | FS_APPEND_FL | FS_NODUMP_FL | FS_NOATIME_FL;

/** Unix, BeOS and macOS, whose members have Unix's modes and may have a backslash in a name. */
const UNIX_SYSTEMS = [zip.UNIX, 16, 19];

export interface Entry {
  path: string;
  /** File type and permission bits. A hard link has no file type. */
  mode: number;
  /** For a hard link, the path of an earlier member. A symlink's target is its content. */
  target: string;
  method: number;
  isEncrypted: boolean;
  crc: number;
  size: number;
  compressedSize: number;
  /** Where its local header begins in the archive, and where its data must have ended. */
  offset: number;
  limit: number;
  /** The central directory, and places in it. Times are parsed only when they are asked for. */
  view: DataView;
  record: number;
  recordEnd: number;
  /** The field that `saveZip` adds. */
  saved?: DataView;
}

type Located = Pick<Entry, "view" | "record">;

export function parseEntry(view: DataView, record: number, decode: NameDecoder): Entry {
  const nameLength = view.getUint16(record + 28, true);
  const extraAndComment = view.getUint16(record + 30, true) + view.getUint16(record + 32, true);
  const recordEnd = record + CENTRAL.size + nameLength + extraAndComment;
  if (recordEnd > view.byteLength) throw damaged("the zip's list of members is cut short");
  const flags = view.getUint16(record + 8, true);
  const isFromUnix = UNIX_SYSTEMS.includes(view.getUint8(record + 5));
  const bytes = new Uint8Array(view.buffer, view.byteOffset + record + CENTRAL.size, nameLength);
  const name =
    flags & zip.IS_UTF8 ? decodeName(bytes) : (unicodePath({ view, record }, bytes) ?? decode(bytes, isFromUnix));
  const entry: Entry = {
    path: confine(isFromUnix ? name : name.replaceAll("\\", "/")),
    mode: 0,
    target: "",
    method: view.getUint16(record + 10, true),
    isEncrypted: (flags & zip.IS_ENCRYPTED) !== 0,
    crc: view.getUint32(record + 16, true),
    compressedSize: view.getUint32(record + 20, true),
    size: view.getUint32(record + 24, true),
    offset: view.getUint32(record + 42, true),
    limit: 0,
    view,
    record,
    recordEnd,
    saved: fieldOf({ view, record }, zip.SAVED_FIELD, SAVED.size),
  };
  if (entry.size === FULL_32 || entry.compressedSize === FULL_32 || entry.offset === FULL_32) widen(entry);
  entry.mode = modeOf(entry, view.getUint32(record + 38, true), isFromUnix);
  return entry;
}

/**
 * As in unzip, a disk's label is no file, and the top directory gets no mode from an archive, unless we saved it. The
 * folder that was zipped may have been private, which would shut every other user out of the mount.
 */
export function isSkipped({ path, size, saved, view, record }: Entry): boolean {
  if (size > 0 || saved) return false;
  const isLabel = (view.getUint32(record + 38, true) & ~zip.DOS_ARCHIVE) === zip.DOS_LABEL;
  return isLabel || !/[^./]|\.\./.test(path);
}

/** The data of an extra field, if the record has it with at least `least` bytes. */
function fieldOf({ view, record }: Located, id: number, least: number): DataView | undefined {
  let at = record + CENTRAL.size + view.getUint16(record + 28, true);
  for (const end = at + view.getUint16(record + 30, true); at + 4 <= end;) {
    const length = view.getUint16(at + 2, true);
    const isIt = view.getUint16(at, true) === id && length >= least && at + 4 + length <= end;
    if (isIt) return new DataView(view.buffer, view.byteOffset + at + 4, length);
    at += 4 + length;
  }
  return undefined;
}

/** The field is out of date if a program that does not know it has renamed the member, which its CRC shows. */
function unicodePath(located: Located, name: Uint8Array): string | undefined {
  const field = fieldOf(located, zip.UNICODE_PATH_FIELD, 6);
  if (field?.getUint8(0) !== 1 || field.getUint32(1, true) !== crc32(name)) return undefined;
  return decodeName(new Uint8Array(field.buffer, field.byteOffset + 5, field.byteLength - 5));
}

/** The zip64 field has only the numbers that did not fit, in this order. */
function widen(entry: Entry): void {
  const keys = (["size", "compressedSize", "offset"] as const).filter((key) => entry[key] === FULL_32);
  const field = fieldOf(entry, zip.ZIP64_FIELD, 8 * keys.length);
  if (!field) return;
  keys.forEach((key, index) => (entry[key] = getUint64(field, 8 * index)));
  if (!keys.every((key) => Number.isSafeInteger(entry[key]))) throw damaged("its size is too large", entry.path);
}

/** As unzip does with a umask of 022, which drops set-id and sticky bits. Our own archives keep them. */
function modeOf(entry: Entry, attributes: number, isFromUnix: boolean): number {
  const stated = attributes >>> 16;
  const type = typeOf(entry, stated & S_IFMT, attributes);
  if (type === S_IFLNK) return type | 0o777;
  if (entry.saved) return type | (stated & ~S_IFMT);
  const fromDos = (type === S_IFDIR ? 0o555 : 0o444) | (attributes & zip.DOS_READ_ONLY ? 0 : 0o200);
  // Some programs name DOS as their system and add a mode all the same. It counts if it agrees with DOS's attributes.
  const hasMode = isFromUnix ? stated !== 0 : (stated & 0o700) === (fromDos & 0o700);
  return type | (hasMode ? stated & 0o777 : fromDos);
}

function typeOf({ path, size, saved }: Entry, stated: number, attributes: number): number {
  if (path.endsWith("/") || (size === 0 && (stated === S_IFDIR || attributes & zip.DOS_DIRECTORY))) return S_IFDIR;
  if (stated === S_IFLNK && size > 0) return S_IFLNK;
  // What Info-ZIP has read from a pipe has a FIFO's type, and is an ordinary file.
  return saved && size === 0 && [S_IFIFO, S_IFCHR, S_IFBLK].includes(stated) ? stated : S_IFREG;
}

/** Only our own archives give an owner, as unzip restores none unless it is asked to. */
export function attributesOf(entry: Entry): Pick<Member, "uid" | "gid" | "atimeNs" | "mtimeNs" | "flags" | "rdev"> {
  const { saved } = entry;
  if (!saved) {
    const mtimeNs = mtimeOf(entry);
    return { uid: NO_OWNER, gid: NO_OWNER, atimeNs: mtimeNs, mtimeNs, flags: 0, rdev: 0 };
  }
  const [uid, gid, flags, rdev] = [SAVED.uid, SAVED.gid, SAVED.flags, SAVED.rdev].map((at) =>
    saved.getUint32(at, true),
  );
  const [atimeNs, mtimeNs] = [SAVED.atimeNs, SAVED.mtimeNs].map((at) => saved.getBigInt64(at, true));
  const idOf = (id: number) => (id === FULL_32 ? NO_OWNER : id);
  return { uid: idOf(uid), gid: idOf(gid), atimeNs, mtimeNs, flags: flags & KEPT_FLAGS, rdev };
}

function mtimeOf(entry: Entry): bigint {
  const dos = entry.view.getUint32(entry.record + 12, true);
  const unix = fieldOf(entry, zip.TIME_FIELD, 5);
  if (unix && unix.getUint8(0) & 1) return fromUnixTime(unix.getInt32(1, true), dos);
  const oldUnix = fieldOf(entry, zip.OLD_UNIX_FIELD, 8);
  if (oldUnix) return fromUnixTime(oldUnix.getInt32(4, true), dos);
  const ntfs = fieldOf(entry, zip.NTFS_FIELD, 16);
  const ticks = ntfs?.getUint16(4, true) === 1 && ntfs.getBigUint64(8, true);
  return ticks ? fromNtfsTime(ticks) : fromDosTime(dos);
}
