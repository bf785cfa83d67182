// Moves a store's answers into the core's buffers, and refuses those that the core could not trust.

import * as abi from "../../../assembly/abi/core.js";
import { S_IFBLK, S_IFCHR, S_IFDIR, S_IFIFO, S_IFLNK, S_IFMT, S_IFREG, S_IFSOCK } from "../../../assembly/abi/linux.js";
import { encodeNameAt } from "../../base/names.js";
import type { StoreAttributes, StoreChanges } from "../contract.js";
import type { Pointer } from "../../core/calls.js";
import type { Core } from "../../core/core.js";
import { clampTime } from "../../core/records.js";
import { checkListedName, type ListedEntry } from "./listing.js";
import type { StoreMount } from "./mount.js";

const TYPES = [S_IFREG, S_IFDIR, S_IFLNK, S_IFIFO, S_IFSOCK, S_IFCHR, S_IFBLK];

export function writeAttributes(core: Core, mount: StoreMount, attributes: StoreAttributes, expectedType?: number): 0 {
  const { mode, size } = attributes;
  const type = mode & S_IFMT;
  if (expectedType ? type !== expectedType : !TYPES.includes(type))
    throw new Error(`mode ${mode} is of the wrong type`);
  // Comparing a bigint with a number is slow.
  if (!(typeof size === "bigint" ? size >= 0n && size < 0x8000000000000000n : size >= 0 && size < 2 ** 63))
    throw new Error(`size ${size} is out of range`);
  const { data } = core.view;
  const stat = core.buffers + abi.STAT;
  data.setBigUint64(stat + abi.STAT_INO, mount.numbering.inodeNumber(attributes), true);
  data.setBigInt64(stat + abi.STAT_SIZE, BigInt(size), true);
  data.setBigInt64(stat + abi.STAT_ATIME, clampTime(attributes.atimeNs), true);
  data.setBigInt64(stat + abi.STAT_MTIME, clampTime(attributes.mtimeNs), true);
  data.setBigInt64(stat + abi.STAT_CTIME, clampTime(attributes.ctimeNs), true);
  data.setUint32(stat + abi.STAT_MODE, mode & 0xffff, true);
  data.setUint32(stat + abi.STAT_NLINK, attributes.nlink, true);
  data.setUint32(stat + abi.STAT_UID, attributes.uid, true);
  data.setUint32(stat + abi.STAT_GID, attributes.gid, true);
  if (attributes.lowerIno) data.setBigUint64(stat + abi.STAT_LOWER_INO, BigInt(attributes.lowerIno), true);
  return 0;
}

/** Puts `name`, which `lookup` gave as the store's own spelling, in SCRATCH, and returns its length. */
export function writeName(core: Core, name: string): number {
  checkListedName(name);
  return writeListedName(core, name, core.buffers + abi.SCRATCH);
}

function writeListedName(core: Core, name: string, at: number): number {
  const length = encodeNameAt(name, core.view.bytes, at, abi.NAME_MAX);
  if (length > abi.NAME_MAX) throw new Error("it listed a name that is too long");
  return length;
}

export function readChanges({ view: { data }, buffers }: Core, which: number): StoreChanges {
  const stat = buffers + abi.STAT;
  const changes: StoreChanges = {};
  if (which & abi.SET_MODE) changes.mode = data.getUint32(stat + abi.STAT_MODE, true);
  if (which & abi.SET_UID) changes.uid = data.getUint32(stat + abi.STAT_UID, true);
  if (which & abi.SET_GID) changes.gid = data.getUint32(stat + abi.STAT_GID, true);
  if (which & abi.SET_ATIME) changes.atimeNs = data.getBigInt64(stat + abi.STAT_ATIME, true);
  if (which & abi.SET_MTIME) changes.mtimeNs = data.getBigInt64(stat + abi.STAT_MTIME, true);
  return changes;
}

export function writeEntry(core: Core, mount: StoreMount, entry: ListedEntry, address: Pointer): 1 {
  const at = address >>> 0;
  const { cookie, attributes } = entry;
  const length = writeListedName(core, entry.name, at + abi.ENTRY_NAME);
  const { data } = core.view;
  data.setBigUint64(at + abi.ENTRY_COOKIE, BigInt(cookie), true);
  data.setBigUint64(at + abi.ENTRY_INO, attributes ? mount.numbering.inodeNumber(attributes) : 0n, true);
  data.setUint32(at + abi.ENTRY_NAME_LENGTH, length, true);
  data.setUint32(at + abi.ENTRY_TYPE, ((attributes?.mode ?? 0) & S_IFMT) >> abi.MODE_TO_TYPE_SHIFT, true);
  return 1;
}
