// GNU's four ways to say where a file's holes are. Each is a list of offsets and lengths, kept in a different place.

import { decodeName, encodeName } from "../base/names.js";
import type { Budget } from "./budget.js";
import { BLOCK_SIZE, readNumber, type Field } from "./header.js";
import { damaged, endOf, type Extent } from "./member.js";
import { parseCount } from "./pax.js";

/** Reads one more block of a map, and charges for it. */
type NextBlock = () => Promise<Uint8Array>;

export const OLD_GNU_REAL_SIZE: Field = [483, 12];

const OLD_GNU_NUMBER = 12;
const OLD_GNU_IN_HEADER = { start: 386, end: 482 };
const OLD_GNU_IN_EXTENSION = { start: 0, end: 504 };
const LONGEST_NUMBER = 20;
/**
 * An empty extent only marks the start or the end of a file. The budget does not charge for them, so this limits them.
 */
const MOST_EMPTY_EXTENTS = 2;

/** Old GNU: in the header and then in further blocks, each followed by a byte that says whether more come. */
export async function readOldGnuMap(header: Uint8Array, nextBlock: NextBlock, budget: Budget): Promise<bigint[]> {
  const map: bigint[] = [];
  for (let block = header; ; block = await nextBlock()) {
    const { start, end } = block === header ? OLD_GNU_IN_HEADER : OLD_GNU_IN_EXTENSION;
    for (let at = start; at < end && block[at] !== 0; at += OLD_GNU_NUMBER) {
      map.push(BigInt(readNumber(block, [at, OLD_GNU_NUMBER])));
    }
    budget.expectExtents(map.length / 2);
    if (block[end] === 0) return map;
  }
}

/** Pax 0.0 and 0.1: in the extended header. */
export function parseListedMap(list: string): bigint[] {
  return list === "" ? [] : list.split(",").map(parseCount);
}

/** Pax 1.0: ahead of the content, one number a line, after the count of extents. */
export async function readLeadingMap(nextBlock: NextBlock, budget: Budget): Promise<bigint[]> {
  const numbers: bigint[] = [];
  const complete = () => numbers.length > 2 * Number(numbers[0]);
  for (let unfinished = ""; !complete();) {
    if (unfinished.length > LONGEST_NUMBER) throw damaged("its sparse map is malformed");
    const lines = (unfinished + decodeName(await nextBlock())).split("\n");
    unfinished = lines.pop()!;
    for (const line of lines) if (!complete()) numbers.push(parseCount(line));
    budget.expectExtents(Number(numbers[0]));
  }
  return numbers.slice(1);
}

/** A last extent of no length tells GNU tar that the file ends in a hole. */
export function formatLeadingMap(extents: Extent[], size: bigint): Uint8Array {
  const listed = endOf(extents.at(-1)) === size ? extents : [...extents, { offset: size, length: 0 }];
  const text = `${listed.length}\n${listed.map(({ offset, length }) => `${offset}\n${length}\n`).join("")}`;
  return encodeName(text.padEnd(Math.ceil(text.length / BLOCK_SIZE) * BLOCK_SIZE, "\0"));
}

/** Checks that `map` is in order, lies within `size` and accounts for exactly the `stored` bytes. */
export function extentsOf(map: bigint[], size: bigint, stored: number): Extent[] {
  const extents: Extent[] = [];
  let end = 0n;
  let empty = 0;
  for (let index = 0; index < map.length; index += 2) {
    const [offset, length] = [map[index], map[index + 1]];
    if (!(offset >= end && length >= 0 && offset + length <= size)) throw damaged("its sparse map is malformed");
    if (length > 0) extents.push({ offset, length: Number(length) });
    else if (++empty > MOST_EMPTY_EXTENTS) throw damaged("its sparse map is malformed");
    end = offset + length;
    stored -= Number(length);
  }
  if (stored !== 0 || size < 0) throw damaged("its sparse map does not match its size");
  return extents;
}
