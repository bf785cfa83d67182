import { S_IFDIR, S_IFMT, S_IFREG } from "../../assembly/abi/linux.js";
import { encodeName, isUtf8 } from "../base/names.js";
import type { Budget } from "./budget.js";
import * as ustar from "./header.js";
import { BLOCK_SIZE, writeOctal } from "./header.js";
import { storedSize, type Member } from "./member.js";
import { formatFlags, formatRecords, formatTime, NS_PER_SECOND, type Records } from "./pax.js";
import { formatLeadingMap } from "./sparse.js";

const POSIX_MAGIC = encodeName("ustar\x0000");
const PAX_NAME = encodeName("PaxHeaders/member");
const NOTICE_TYPE = "W";
const SLASH = 0x2f;

/**
 * Everything that goes before a member's content: a ustar header, pax records for what that cannot hold, and the map
 * of a sparse file. All of it is charged to `budget` as a load would charge it, so that no saved archive fails to load.
 */
export function encodeMember(member: Member, budget: Budget): Uint8Array[] {
  const header = new Uint8Array(BLOCK_SIZE);
  const records: Records = new Map();
  const fileType = member.mode & S_IFMT;
  const path = fileType === S_IFDIR ? `${member.path}/` : member.path;
  const stored = storedSize(member.extents);
  const sparse = fileType === S_IFREG && stored < member.size;
  const map = sparse ? formatLeadingMap(member.extents, member.size) : new Uint8Array();

  function writeCount(key: string, field: ustar.Field, count: number): void {
    if (ustar.fitsOctal(count, field)) writeOctal(header, field, count);
    else {
      writeOctal(header, field, 0);
      records.set(key, String(count));
    }
  }

  if (sparse) {
    // A reader that knows nothing of holes unpacks the map and the extents under this other name.
    writePath(header, encodeName(`GNUSparseFile.0/${path.slice(path.lastIndexOf("/") + 1)}`));
    records.set("GNU.sparse.major", "1").set("GNU.sparse.minor", "0");
    records.set("GNU.sparse.name", path).set("GNU.sparse.realsize", String(member.size));
  } else if (!writePath(header, encodeName(path))) records.set("path", path);
  if (!writeBytes(header, ustar.LINK_NAME, encodeName(member.target))) records.set("linkpath", member.target);
  writeOctal(header, ustar.MODE, member.mode & ~S_IFMT);
  writeCount("uid", ustar.UID, member.uid);
  writeCount("gid", ustar.GID, member.gid);
  writeCount("size", ustar.SIZE, map.length + stored);
  writeCount("mtime", ustar.MTIME, Number(member.mtimeNs / NS_PER_SECOND));
  if (member.mtimeNs % NS_PER_SECOND !== 0n) records.set("mtime", formatTime(member.mtimeNs));
  if (member.atimeNs !== member.mtimeNs) records.set("atime", formatTime(member.atimeNs));
  if (member.flags !== 0) records.set("SCHILY.fflags", formatFlags(member.flags));
  const [major, minor] = ustar.splitDevice(member.rdev);
  writeOctal(header, ustar.DEVICE_MAJOR, major);
  writeOctal(header, ustar.DEVICE_MINOR, minor);
  seal(header, String(ustar.FILE_TYPES.indexOf(fileType)));

  const extension = encodeExtension(records);
  budget.chargeHeader(extension.length);
  budget.chargeHeader(map.length);
  budget.chargeName();
  return [extension, header, map];
}

/** An archive whose one member has `text` for a name, and a type that no reader knows. Readers show it in their error. */
export function encodeNotice(text: string): Uint8Array<ArrayBuffer> {
  const blocks = new Uint8Array(3 * BLOCK_SIZE);
  writeBareHeader(blocks, encodeName(text), 0, NOTICE_TYPE);
  return blocks;
}

function encodeExtension(records: Records): Uint8Array {
  if (records.size === 0) return new Uint8Array();
  const binary = ![...records.values()].every(isUtf8);
  const text = formatRecords(binary ? new Map([["hdrcharset", "BINARY"], ...records]) : records);
  const blocks = new Uint8Array(BLOCK_SIZE + text.length + ustar.paddingAfter(text.length));
  writeBareHeader(blocks, PAX_NAME, text.length, "x");
  blocks.set(text, BLOCK_SIZE);
  return blocks;
}

/** A header for something other than a file, with no owner and no time. */
function writeBareHeader(header: Uint8Array, name: Uint8Array, size: number, type: string): void {
  writePath(header, name);
  writeOctal(header, ustar.MODE, 0o644);
  for (const field of [ustar.UID, ustar.GID, ustar.MTIME]) writeOctal(header, field, 0);
  writeOctal(header, ustar.SIZE, size);
  seal(header, type);
}

/** Writes as many bytes as fit, and returns whether all of them did. */
function writeBytes(header: Uint8Array, [offset, length]: ustar.Field, bytes: Uint8Array): boolean {
  header.set(bytes.subarray(0, length), offset);
  return bytes.length <= length;
}

/** Splits a long path at a slash, between the prefix field and the name field. Returns whether the path fitted. */
function writePath(header: Uint8Array, path: Uint8Array): boolean {
  const [longestName, longestPrefix] = [ustar.NAME[1], ustar.PREFIX[1]];
  const slash = path.length > longestName ? path.indexOf(SLASH, path.length - longestName - 1) : -1;
  if (slash < 0 || slash > longestPrefix || slash === path.length - 1) return writeBytes(header, ustar.NAME, path);
  writeBytes(header, ustar.PREFIX, path.subarray(0, slash));
  return writeBytes(header, ustar.NAME, path.subarray(slash + 1));
}

function seal(header: Uint8Array, type: string): void {
  header[ustar.TYPE[0]] = type.charCodeAt(0);
  writeBytes(header, ustar.MAGIC, POSIX_MAGIC);
  writeOctal(header, ustar.CHECKSUM, ustar.checksum(header));
}
