// Gives each file on a Windows drive a number that no other file has, and that stays with it through our renames.
//
// What the drive says of a file is called its slot here. On NTFS that is the file's own id. On FAT and exFAT the id is
// the place of the directory entry, so a rename can change it, and the next file gets the old one. Some network and
// virtual drives give no id at all, and the slot is then made from the path. A file's number is its slot, unless it has
// brought its number from another slot, or that number was another file's.

import type { BigIntStats } from "node:fs";
import { posix } from "node:path";
import { unlessFailing } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import { RecentMap } from "../../base/recent-map.js";
import { hostCalls } from "./calls.js";

/** A file as it was last seen. */
export interface Sighted {
  path: string;
  stats: BigIntStats;
}

export const EXACT = { bigint: true, throwIfNoEntry: false };
const DRIVE_OF_PATH = /^(\/\/[^/]*\/)?[^/]*/;
const MOST_NOTES = 4096;

const PRIME = 2n ** 61n - 1n;
/** Random, so that a guest cannot choose two names that have the same digest. */
const BASE = BigInt(Math.floor(Math.random() * 2 ** 53));
/** Keeps the numbers that are made up apart from the small ones that drives give. */
const MADE_UP = 2n ** 62n;

const drives = new Map<bigint, Drive>();
let inventions = 0;

/** A drive that has no id for a file gives 0, or sets every bit. */
export const hasId = ({ ino }: BigIntStats): boolean => ino !== 0n && BigInt.asIntN(64, ino) !== -1n;

export const isFolder = ({ mode }: BigIntStats): boolean => isDirectory({ mode: Number(mode) });

export const driveOf = (path: string): string => DRIVE_OF_PATH.exec(path)![0];

/** What the drive itself says is at `path`. Undefined if it has nothing there, or does not answer. */
export const peek = (path: string): BigIntStats | undefined =>
  unlessFailing(() => hostCalls.lstatSync(path, EXACT) as BigIntStats | undefined);

export class Drive {
  /** By slot, the files whose number is not simply their slot. A deleted file's entry goes with it. */
  readonly #numbers = new Map<bigint, bigint>();
  /** How often each number is among those. */
  readonly #uses = new Map<bigint, number>();
  /** By slot. No descriptor holds a directory, so only this shows that another has got its id. */
  readonly #directories = new RecentMap<bigint, Sighted>(MOST_NOTES);
  /** The numbers of files that we have deleted. A handle may still have one, so no new file gets it. */
  readonly #retired = new RecentMap<bigint, true>(MOST_NOTES);
  #lacksIds = false;

  private constructor(readonly dev: bigint) {}

  /** Some drives, and some versions of libuv, give every volume the serial number 0. */
  static holding({ path, stats }: Sighted): Drive {
    const dev = stats.dev || digest(0n, driveOf(path));
    if (!drives.has(dev)) drives.set(dev, new Drive(dev));
    return drives.get(dev)!;
  }

  numberOf(file: Sighted): bigint {
    if (hasId(file.stats) && isFolder(file.stats)) this.#noteDirectory(file);
    return this.#numberIn(this.#slotOf(file));
  }

  /** The file is not the one that had its slot before, so it gets a number that has never been used. */
  renumber(file: Sighted): bigint {
    return this.#assign(this.#slotOf(file), inventNumber());
  }

  renamed(before: Sighted, after: Sighted): void {
    if (hasId(before.stats)) this.#directories.delete(before.stats.ino);
    if (isFolder(after.stats) && hasId(after.stats)) {
      this.#directories.set(after.stats.ino, after);
      // The slots of the files below that have no id are made from this path.
      if (this.#lacksIds) this.#move(this.#slotAt(before.path), this.#slotAt(after.path));
    }
    this.#move(this.#slotOf(before), this.#slotOf(after));
  }

  /** Without ids, nothing else would show that the two names are one file's. */
  linked(file: Sighted, path: string): void {
    if (hasId(file.stats)) return;
    this.#assign(this.#slotAt(path), this.#assign(this.#slotOf(file), this.numberOf(file)));
  }

  /** A name of the file has gone. Returns whether that was its last. */
  removed(file: Sighted): boolean {
    // Hard links that have an id share one slot.
    if (hasId(file.stats) && file.stats.nlink > 1n && !isFolder(file.stats)) return false;
    const slot = this.#slotOf(file);
    const number = this.#numberIn(slot);
    this.#vacate(slot);
    this.#directories.delete(slot);
    if (this.#uses.has(number)) return false;
    this.#retired.set(number, true);
    return true;
  }

  get knownDirectories(): Sighted[] {
    return this.#directories.entries().map(([, directory]) => directory);
  }

  #slotOf({ path, stats }: Sighted): bigint {
    if (hasId(stats)) return stats.ino;
    this.#lacksIds = true;
    return this.#slotAt(path);
  }

  /** Made from the number of the parent, so that renaming a directory renumbers nothing in it. */
  #slotAt(path: string): bigint {
    return path.split("/").reduce((above, name) => digest(above && this.#numberIn(above), name), 0n);
  }

  #numberIn(slot: bigint): bigint {
    const isTaken = this.#uses.has(slot) || this.#retired.get(slot);
    return this.#numbers.get(slot) ?? (isTaken ? this.#assign(slot, inventNumber()) : slot);
  }

  #move(from: bigint, to: bigint): void {
    if (from === to) return;
    const number = this.#numberIn(from);
    this.#vacate(from);
    this.#assign(to, number);
  }

  #assign(slot: bigint, number: bigint): bigint {
    this.#vacate(slot);
    this.#numbers.set(slot, number);
    this.#uses.set(number, (this.#uses.get(number) ?? 0) + 1);
    return number;
  }

  #vacate(slot: bigint): void {
    const number = this.#numbers.get(slot);
    if (number === undefined) return;
    this.#numbers.delete(slot);
    const uses = this.#uses.get(number)! - 1;
    if (uses > 0) this.#uses.set(number, uses);
    else this.#uses.delete(number);
  }

  /** A new time of birth alone proves nothing, since programs can set it and some drives derive it from other times. */
  #noteDirectory(directory: Sighted): void {
    const { ino, birthtimeNs } = directory.stats;
    const known = this.#directories.get(ino);
    this.#directories.set(ino, directory);
    if (!known || known.stats.birthtimeNs === birthtimeNs) return;
    const hasSameName = posix.basename(known.path).toLowerCase() === posix.basename(directory.path).toLowerCase();
    if (!hasSameName && peek(known.path)?.ino !== ino) this.renumber(directory);
  }
}

const inventNumber = (): bigint => digest(0n, `\0${++inventions}`);

/** Goes on from the digest `start` with a slash and `name`. */
function digest(start: bigint, name: string): bigint {
  let sum = start & PRIME;
  for (const character of `/${name}`) sum = (sum * BASE + BigInt(character.codePointAt(0)!)) % PRIME;
  return sum | MADE_UP;
}
