// The journal's stored format: a version line, a status line, a header, the bytes of patches, the plan, and then notes.
// docs/stores.md has the layout. From version 2 every part has a checksum, which finds damage but not forgery.
// A guest may have written the file, so nothing in it is trusted until it has been checked here.

import { S_IFREG } from "../../../assembly/abi/linux.js";
import { unlessFailing } from "../../base/errors.js";
import { checksum, CHUNK_SIZE } from "../common/bytes.js";
import { JOURNAL_NAME } from "../common/journal-names.js";
import * as plan from "./plan.js";
import { isDirectoryItem, TOP, topDown, type Item, type Phase, type Plan, type Run, type Version } from "./plan.js";
import { refusal } from "../common/refusal.js";
import type { Holder } from "../host/witness.js";

/** New journals have this version. A journal that is being recovered keeps its own. */
export const VERSION = 2;
const VERSIONS = [1, VERSION];
const ANY_VERSION = /^wasi-linuxfs journal (\d{1,9})$/;
const DIGITS = 16;
const STATUS = /^(\d) (\d{16}) (\d{16}) (\d{16})$/;

/** The second line. It has a fixed width, so that it can be overwritten on a full disk. */
export interface Status {
  phase: Phase;
  planOffset: number;
  planLength: number;
  planChecksum: number;
}

/** Who is at work on a journal: a process, or a tab or Worker of the browser that ./tabs.ts has named. */
export interface Claim {
  holder?: Holder;
  browser?: string;
}

/** The third line. */
export interface Header extends Claim {
  /** Shared by the journals of folders that commit together, and part of every temporary name. */
  id: string;
  /** The names that lead from the top of the folder to the journal. Absent if the journal is outside the folder. */
  home?: string[];
  /** The folder's host path, if the journal is outside it. */
  folder?: string;
}

/** A line after the plan. One with a claim is from someone who has set out to recover the folder. */
export interface Note extends Claim {
  /** Deleted directories that the disk refused to rename, and that wait for the commit under their own names. */
  unmoved?: number[];
  /**
   * The mtime of a rewritten file that is still to be truncated. A later mtime means that a user has written to the
   * file.
   */
  rewritten?: { index: number; mtimeNs: bigint };
}

export const firstLine = (version: number): string => `wasi-linuxfs journal ${version}\n`;

export function formatStatus({ phase, planOffset, planLength, planChecksum }: Status, version: number): string {
  const numbers = [planOffset, planLength, planChecksum].map((number) => String(number).padStart(DIGITS, "0"));
  return `${seal(`${phase} ${numbers.join(" ")}`, version)}\n`;
}

export const formatLine = (value: Header | Note, version: number): string => `${seal(toJSON(value), version)}\n`;

/** The plan's checksum is in the status line. */
export const formatPlan = (value: Plan): string => `${toJSON(value)}\n`;

/** Gives nothing for a journal whose writer stopped before the end of the header. */
export function parseStart(text: string): { version: number; status: Status; header: Header } | undefined {
  // A power cut can leave a new file full of zeros.
  if (VERSIONS.some((known) => firstLine(known).startsWith(text)) || /^\0+$/.test(text)) return undefined;
  const [versionLine, statusLine = "", headerLine, rest] = text.split("\n", 4);
  const version = Number(ANY_VERSION.exec(versionLine)?.[1] ?? NaN);
  if (Number.isNaN(version)) throw unusable("is not a journal");
  if (!VERSIONS.includes(version)) throw unusable(`has version ${version}, which needs a newer wasi-linuxfs`);
  if (rest === undefined && statusLine.startsWith(String(plan.PLANNING))) return undefined;
  const match = STATUS.exec(unseal(statusLine, version));
  demand(match && rest !== undefined);
  const [phase, planOffset, planLength, planChecksum] = match.slice(1).map(Number);
  const header = fromJSON(unseal(headerLine, version)) as Header;
  demand(phase <= plan.FINISHING && isString(header.id) && /^[0-9a-f]{16}$/.test(header.id));
  demand(header.home === undefined ? isString(header.folder) : isListOf(header.home, isName));
  demand(optional(header.holder, isHolder));
  return { version, status: { phase, planOffset, planLength, planChecksum }, header };
}

/** `dataEnd` is where the bytes that patches may refer to end. */
export function parsePlan(text: string, dataEnd: number, version: number): Plan {
  const parsed = fromJSON(text) as Plan;
  const { items } = parsed;
  demand(isListOf(items, isObject) && items.length > 0 && isListOf(parsed.journals, isString));
  demand(isDirectoryItem(items[TOP]) && !items[TOP].from && !items[TOP].to);
  for (const item of items) demand(isSound(item, parsed) && (item === items[TOP] || item.from || item.to));
  // Every item must be reachable from the top, which rules out cycles.
  for (const side of ["from", "to"] as const) {
    demand(topDown(items, side).length === 1 + items.filter((item) => item[side]).length);
  }
  const runs = items.flatMap(({ patch }) => (patch ? [patch.old.runs, patch.new.runs] : [])).flat();
  demand(runs.every((run) => run.length === (version === 1 ? 3 : 4) && run[2] + run[1] <= dataEnd));
  // No bytes serve twice, so a small journal cannot ask for much work.
  demand(runs.reduce((total, [, length]) => total + length, 0) <= dataEnd);
  return parsed;
}

/** A line that was cut short or damaged is left out. Without its note, a directory or a file's tail is only kept. */
export function parseNotes(text: string, version: number): Note[] {
  return (text.match(/^\{[^\n]*/gm) ?? []).flatMap((line) => {
    try {
      const note = fromJSON(unseal(line, version)) as Note;
      return optional(note.holder, isHolder) && optional(note.unmoved, (list) => isListOf(list, isCount)) ? [note] : [];
    } catch {
      return [];
    }
  });
}

export function demand(condition: unknown): asserts condition {
  if (!condition) throw unusable("is damaged");
}

export function unusable(problem: string): Error {
  return refusal("EINVAL", `${JOURNAL_NAME} ${problem}, so nothing that it records was recovered`);
}

/** Adds the line's checksum to its end. */
function seal(line: string, version: number): string {
  return version === 1 ? line : `${line} ${checksum(new TextEncoder().encode(line)).toString(16).padStart(8, "0")}`;
}

function unseal(sealed: string, version: number): string {
  const line = sealed.slice(0, sealed.length - seal("", version).length);
  demand(seal(line, version) === sealed);
  return line;
}

const toJSON = (value: object) =>
  JSON.stringify(value, (_, field) => (typeof field === "bigint" ? String(field) : field));

function fromJSON(text: string): object {
  // The time that `BigInt` takes grows faster than its argument's length.
  const toTime = (field: unknown) => BigInt(/^-?\d{1,30}$/.exec(field as string)![0]);
  const value = unlessFailing(() => JSON.parse(text, (key, field) => (key.endsWith("timeNs") ? toTime(field) : field)));
  demand(isObject(value));
  return value;
}

function isSound(item: Item, { items, isMakeshift }: Plan): boolean {
  const isIndex = (index: number) => isCount(index) && index < items.length;
  const isPlace = (place: Item["from"]) =>
    optional(place, ({ directory, name }) => isIndex(directory) && isDirectoryItem(items[directory]) && isName(name));
  const areChanges = (changes: Item["after"]) =>
    optional(changes, ({ mode, uid, gid }) => optional(mode, isMode) && optional(uid, isId) && optional(gid, isId));
  const { before, after, patch } = item;
  return (
    isPlace(item.from) &&
    isPlace(item.to) &&
    areChanges(after) &&
    areChanges(before) &&
    optional(before, (all) => [all.mode, all.uid, all.gid, all.atimeNs, all.mtimeNs].every((f) => f !== undefined)) &&
    [item.unlockedMode, item.lentMode].every((mode) => optional(mode, isMode)) &&
    optional(patch, (p) => isCount(p.cut) && isVersion(p.old) && isVersion(p.new) && optional(p.finalSize, isCount)) &&
    optional(patch, () => item.type === S_IFREG && item.from !== undefined) &&
    (before !== undefined || (patch === undefined && item.unlockedMode === undefined)) &&
    optional(
      item.contents,
      ({ size, checksum }) =>
        isCount(size) && optional(checksum, () => size <= plan.LARGEST_CHECKSUMMED || isMakeshift === true),
    ) &&
    optional(item.linkTo, isIndex)
  );
}

function isVersion(version: Version): boolean {
  const isRun = (run: Run) =>
    isListOf(run as number[], isCount) && run[1] <= CHUNK_SIZE && run[0] + run[1] <= version.size;
  const isInOrder = (run: Run, at: number, runs: Run[]) => at === 0 || runs[at - 1][0] + runs[at - 1][1] <= run[0];
  return isObject(version) && isCount(version.size) && isListOf(version.runs, isRun) && version.runs.every(isInOrder);
}

const isObject = (value: unknown) => typeof value === "object" && value !== null;
const isString = (value: unknown) => typeof value === "string";
const isCount = (value: number) => Number.isSafeInteger(value) && value >= 0;
/** Node aborts if chmod is given a mode of 2 ** 31 or more. */
const isMode = (value: number) => isCount(value) && value < 2 ** 16;
const isId = (value: number) => isCount(value) && value < 2 ** 32;
const isName = (name: string) => isString(name) && !/^\.{0,2}$|[/\0]/.test(name);
const isHolder = ({ pid }: Holder) => isCount(pid) && pid > 0;
const isListOf = <T>(list: T[], isMember: (member: T) => boolean) => Array.isArray(list) && list.every(isMember);
const optional = <T>(value: T | undefined, isRight: (value: T) => boolean) =>
  value === undefined || (value !== null && isRight(value));
