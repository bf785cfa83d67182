// A plan lists the changes that one "application", one attempt to apply overlays, makes to one folder. It is written to
// the journal before anything is changed, and holds all that is needed to take the changes back or to finish them.
//
// Applying goes through the phases below, in order. Everything before COMMITTED can be undone, because nothing is
// destroyed: originals are only renamed, and the journal has a copy of any bytes that are overwritten. Each phase is
// flushed before the journal names the next one, so after a crash only the phase that the journal names can be half
// done. Which of its steps were made shows on the disk, since every file that is in transit has a name of its own.

import { S_IFDIR } from "../../../assembly/abi/linux.js";
import type { StoreAttributes, StoreChanges } from "../contract.js";

/** The journal itself is being written. Nothing else has been touched. */
export const PLANNING = 0;
/** Read-only files and directories that the guest made writable are made writable. */
export const UNLOCKING = 1;
/** New files, directories and links are made under temporary names, beside their real ones. */
export const STAGING = 2;
/** Whatever is deleted, replaced or moved gets a temporary name, in the directory where it is. */
export const VACATING = 3;
/** New and moved files get their real names. */
export const FILLING = 4;
/** Existing files get their new bytes and attributes, in place. */
export const REWRITING = 5;
/** This folder is ready, and waits for the commit, which the first folder's journal records for all of them. */
export const PREPARED = 6;
/** The point of no return. Deleted and replaced files are removed. */
export const COMMITTED = 7;
/**
 * Directories get their final modes and times. Set earlier, the modes could block later steps, and the times would
 * change.
 */
export const FINISHING = 8;

export type Phase = number;

/** A name in a directory. The directory is given by its index in the plan, since its path may change. */
export interface Place {
  directory: number;
  name: string;
}

/** Bytes of a file, and where the journal has them. Version 1 of the journal has no checksum. */
export type Run = [position: number, length: number, offsetInJournal: number, checksum?: number];

export interface Version {
  size: number;
  /** In order of position. */
  runs: Run[];
}

/** Either version of a file is made by cutting the file at `cut`, writing that version's runs and setting its size. */
export interface Patch {
  cut: number;
  old: Version;
  new: Version;
  /** The file is cut to this size after the commit, so that a long tail need not be copied to the journal. */
  finalSize?: number;
}

export type Attributes = Pick<StoreAttributes, "mode" | "uid" | "gid" | "atimeNs" | "mtimeNs">;

/** One name of a file that the plan touches, or a directory above one. */
export interface Item {
  /** The `S_IFMT` bits. */
  type: number;
  /** Absent if the name is new. */
  from?: Place;
  /** Absent if the name is deleted. */
  to?: Place;

  /** The attributes that an existing file had, if any of them is changed. */
  before?: Attributes;
  /** The attributes that are set. A directory keeps all of its owner's permissions until FINISHING. */
  after?: StoreChanges;
  /** The mode that UNLOCKING sets. */
  unlockedMode?: number;
  /** The owner's permission bits that a directory has only while applying. FINISHING clears them. */
  lentMode?: number;
  patch?: Patch;

  /**
   * What was staged for a file, a symlink or a hard link. Undoing compares these, so as not to delete a user's later
   * work.
   */
  contents?: { size: number; checksum?: number };
  target?: string;
  linkTo?: number;
}

export interface Plan {
  /** The first is the top of the folder, which has no places. */
  items: Item[];
  /** The host paths of the journals of all folders that commit together. The first one records the commit. */
  journals: string[];
  /** Whether this journal is that first one. */
  decides: boolean;
  /** The store was a makeshift one, as ../common/attributes.ts describes. */
  isMakeshift?: boolean;
}

export const TOP = 0;
export const OWNER_ALL = 0o700;
/**
 * A larger new file is recognised by its size and time and not by a checksum, since most of it may be holes. But a
 * makeshift store may forget the time.
 */
export const LARGEST_CHECKSUMMED = 64 << 20;

export const isDirectoryItem = ({ type }: Item): boolean => type === S_IFDIR;

export const isSamePlace = (a?: Place, b?: Place): boolean => a?.directory === b?.directory && a?.name === b?.name;

/** Whether the item keeps its name. Any other item has a temporary name for a while. */
export const stays = ({ from, to }: Item): boolean => isSamePlace(from, to);

/** The items of the old tree or of the new one, each directory before what it holds. */
export function topDown(items: Item[], side: "from" | "to"): number[] {
  const children = groupByDirectory(items, (item) => item[side]);
  const order = [];
  for (const pending = [TOP]; pending.length;) {
    const index = pending.pop()!;
    order.push(index);
    for (const child of children.get(index)?.reverse() ?? []) pending.push(child);
  }
  return order;
}

/** The index of the item that `names` lead to in the old tree or in the new one, or -1. */
export function itemAt(items: Item[], side: "from" | "to", names: string[]): number {
  const step = (directory: number, name: string) =>
    items.findIndex((item) => isSamePlace(item[side], { directory, name }));
  return names.reduce(step, TOP);
}

export function groupByDirectory(items: Item[], placeOf: (item: Item) => Place | undefined): Map<number, number[]> {
  const groups = new Map<number, number[]>();
  items.forEach((item, index) => {
    const directory = placeOf(item)?.directory;
    if (directory === undefined) return;
    if (!groups.get(directory)?.push(index)) groups.set(directory, [index]);
  });
  return groups;
}
