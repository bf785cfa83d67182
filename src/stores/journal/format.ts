// The journal's stored format: a version line, a status line, a header, the bytes of patches, the plan, and then notes.
// docs/stores.md has the layout.
// A guest may have written the file, so nothing in it is trusted until it has been checked here.

import { CHUNK_SIZE } from "./bytes.js";
import { FINISHING, isDirectoryItem, TOP, topDown, type Item, type Phase, type Plan } from "./plan.js";
import { refusal } from "./refusal.js";
import type { Holder } from "./site.js";

export const JOURNAL_NAME = ".wasi-linuxfs-journal";

const VERSION = 1;
export const FIRST_LINE = `wasi-linuxfs journal ${VERSION}\n`;
const ANY_VERSION = /^wasi-linuxfs journal (\d+)\n/;
const DIGITS = 16;
const START = /^.*\n(\d) (\d{16}) (\d{16}) (\d{16})\n(.*)\n/;

/** The second line. It has a fixed width, so that it can be overwritten on a full disk. */
export interface Status {
  phase: Phase;
  planOffset: number;
  planLength: number;
  planChecksum: number;
}

/** The third line. */
export interface Header {
  /** Shared by the journals of folders that commit together, and part of every temporary name. */
  id: string;
  holder?: Holder;
  /** The names that lead from the top of the folder to the journal. Absent if the journal is outside the folder. */
  home?: string[];
  /** The folder's host path, if the journal is outside it. */
  folder?: string;
}

/** A line after the plan. */
export interface Note {
  /** A process that has set out to recover the folder. */
  holder?: Holder;
  /** Deleted directories that the disk refused to rename, and that wait for the commit under their own names. */
  unmoved?: number[];
  /**
   * The mtime of a rewritten file that is still to be truncated. A later mtime means that a user has written to the
   * file.
   */
  rewritten?: { index: number; mtimeNs: bigint };
}

export function formatStatus({ phase, planOffset, planLength, planChecksum }: Status): string {
  const numbers = [planOffset, planLength, planChecksum].map((number) => String(number).padStart(DIGITS, "0"));
  return `${phase} ${numbers.join(" ")}\n`;
}

export function formatLine(value: Header | Plan | Note): string {
  return `${JSON.stringify(value, (_, field) => (typeof field === "bigint" ? String(field) : field))}\n`;
}

/** Gives nothing for a journal whose writer stopped before the end of the header. */
export function parseStart(text: string): { status: Status; header: Header } | undefined {
  // A power cut can leave a new file full of zeros.
  if (FIRST_LINE.startsWith(text) || /^\0+$/.test(text)) return undefined;
  const version = ANY_VERSION.exec(text)?.[1];
  if (version === undefined) throw unusable("is not a journal");
  if (version !== String(VERSION)) throw unusable(`has version ${version}, which needs a newer wasi-linuxfs`);
  const match = START.exec(
    text.replace(/[\u2028\u2029]/g, (separator) => `\\u${separator.charCodeAt(0).toString(16)}`),
  );
  if (!match && /^(0|$)/.test(text.slice(FIRST_LINE.length))) return undefined;
  demand(match);
  const [phase, planOffset, planLength, planChecksum] = match.slice(1, 5).map(Number);
  const header = parseLine(match[5]) as Header;
  demand(phase <= FINISHING && typeof header.id === "string" && /^[0-9a-f]{16}$/.test(header.id));
  demand(header.home === undefined ? typeof header.folder === "string" : isListOf(header.home, isName));
  demand(optional(header.holder, isHolder));
  return { status: { phase, planOffset, planLength, planChecksum }, header };
}

/** `dataEnd` is where the bytes that patches may refer to end. */
export function parsePlan(text: string, dataEnd: number): Plan {
  const plan = parseLine(text) as Plan;
  const { items } = plan;
  demand(isListOf(items, isObject) && items.length > 0 && isListOf(plan.journals, isString));
  demand(isDirectoryItem(items[TOP]) && !items[TOP].from && !items[TOP].to);
  for (const item of items) demand(isSound(item, items, dataEnd) && (item === items[TOP] || item.from || item.to));
  // Every item must be reachable from the top, which rules out cycles.
  for (const side of ["from", "to"] as const) {
    demand(topDown(items, side).length === 1 + items.filter((item) => item[side]).length);
  }
  return plan;
}

/** A line that was cut short is left out. */
export function parseNotes(text: string): Note[] {
  return text.split("\n").flatMap((line) => {
    try {
      const note = parseLine(line) as Note;
      return optional(note.holder, isHolder) && optional(note.unmoved, (list) => isListOf(list, isCount)) ? [note] : [];
    } catch {
      return [];
    }
  });
}

export function demand(condition: unknown): asserts condition {
  if (!condition) throw unusable("is damaged");
}

function unusable(problem: string): Error {
  return refusal("EINVAL", `${JOURNAL_NAME} ${problem}, so nothing that it records was recovered`);
}

function parseLine(text: string): object {
  let value;
  try {
    value = JSON.parse(text, (key, field) => (key.endsWith("timeNs") ? BigInt(field) : field));
  } catch {
    // `value` stays undefined, so the check below fails.
  }
  demand(isObject(value));
  return value;
}

function isSound(item: Item, items: Item[], dataEnd: number): boolean {
  const isIndex = (index: number) => isCount(index) && index < items.length;
  const isPlace = (place: Item["from"]) =>
    optional(place, ({ directory, name }) => isIndex(directory) && isDirectoryItem(items[directory]) && isName(name));
  const isRun = (run: number[]) =>
    isListOf(run, isCount) && run.length === 3 && run[1] <= CHUNK_SIZE && run[2] + run[1] <= dataEnd;
  const isVersion = (version: { size: number; runs: number[][] }) =>
    isObject(version) && isCount(version.size) && isListOf(version.runs, isRun);
  const areChanges = (changes: Item["after"]) =>
    optional(changes, ({ mode, uid, gid }) => [mode, uid, gid].every((number) => optional(number, isCount)));
  const { before, after, patch } = item;
  return (
    isPlace(item.from) &&
    isPlace(item.to) &&
    areChanges(after) &&
    areChanges(before) &&
    optional(before, (all) => [all.mode, all.uid, all.gid, all.atimeNs, all.mtimeNs].every((f) => f !== undefined)) &&
    [item.unlockedMode, item.lentMode].every((mode) => optional(mode, isCount)) &&
    optional(patch, (p) => isCount(p.cut) && isVersion(p.old) && isVersion(p.new) && optional(p.finalSize, isCount)) &&
    (before !== undefined || (patch === undefined && item.unlockedMode === undefined)) &&
    optional(item.contents, ({ size }) => isCount(size)) &&
    optional(item.linkTo, isIndex)
  );
}

const isObject = (value: unknown) => typeof value === "object" && value !== null;
const isString = (value: unknown) => typeof value === "string";
const isCount = (value: number) => Number.isSafeInteger(value) && value >= 0;
const isName = (name: string) => isString(name) && !/^\.{0,2}$|[/\0]/.test(name);
const isHolder = ({ pid }: Holder) => isCount(pid) && pid > 0;
const isListOf = <T>(list: T[], isMember: (member: T) => boolean) => Array.isArray(list) && list.every(isMember);
const optional = <T>(value: T | undefined, isRight: (value: T) => boolean) =>
  value === undefined || (value !== null && isRight(value));
