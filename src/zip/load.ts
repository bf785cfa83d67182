import { PAGE_SIZE } from "../../assembly/abi/core.js";
import { areEqual } from "../base/bytes.js";
import { isFile, isSymlink } from "../base/modes.js";
import type { FileSystem } from "../fs/file-system.js";
import { noSpace, type Budget } from "../tar/budget.js";
import { loadArchive, type Planner } from "../tar/load-archive.js";
import { blaming, PIECE_SIZE, type Member } from "../tar/member.js";
import type { ProgressOptions, Report } from "../tar/options.js";
import { Plan } from "../tar/plan.js";
import { contentOf, shelfFor } from "./content.js";
import { readEntries } from "./directory.js";
import { attributesOf, type Entry } from "./entry.js";
import { MOST_BEYOND_LIMIT, SAVED } from "./format.js";
import { readTarget } from "./links.js";
import { nameDecoder, type NameDecoder } from "./names.js";
import { openSource, settingsFrom, ZIP_OPTIONS, type FileOpener, type ZipOptions, type ZipSource } from "./open.js";
import { drive, type Source, type Steps } from "./source.js";

export interface LoadZipOptions extends ZipOptions, ProgressOptions {
  /** The existing directory to unpack into. The default is "/". */
  directory?: string;
}

/** Enough to read ahead in large steps. */
const FETCHED_BYTES = 16 << 20;
const ZEROS = new Uint8Array(PAGE_SIZE);

export async function loadZipWith(
  openFile: FileOpener | undefined,
  fs: FileSystem,
  given: ZipSource,
  options: LoadZipOptions = {},
  ...extra: unknown[]
): Promise<void> {
  await loadArchive(fs, "loadZip", zipPlanner(openFile, given, options), options, ZIP_OPTIONS, extra);
}

export function zipPlanner(openFile: FileOpener | undefined, given: ZipSource, options: LoadZipOptions): Planner {
  return async (budget, report) => {
    const decode = nameDecoder(options.encoding);
    const source = await openSource(given, settingsFrom(options, FETCHED_BYTES), openFile);
    const release = source.hold?.();
    try {
      return await drive(readPlan(source, decode, budget, report), () => options.signal?.throwIfAborted());
    } finally {
      release?.();
    }
  };
}

function* readPlan(source: Source, decode: NameDecoder, budget: Budget, report: Report): Steps<Plan> {
  const entries = yield* readEntries(source, decode, (count) => budget.expectNames(count));
  // Sizes are known before any content is read, so an archive that cannot fit fails at once.
  let room = budget.maxBytes + MOST_BEYOND_LIMIT;
  for (const entry of entries.filter(isFile)) {
    if ((room -= entry.size) < 0) throw noSpace("maxBytes", entry.path);
    if (!hasHoles(entry)) blaming(entry.path, () => budget.chargeContent([{ offset: 0n, length: entry.size }]));
  }

  const plan = new Plan(budget);
  plan.isSaved = entries[0]?.saved !== undefined;
  // Each file is read once and in order, for which the newest piece and state are enough.
  const shelf = shelfFor(source, 0, 0);
  let [members, bytes] = [0, 0];
  for (const entry of entries) {
    const { path, mode, compressedSize } = entry;
    const size = isFile(entry) ? entry.size : 0;
    const target = isSymlink(entry) ? yield* readTarget(entry, contentOf(entry, shelf)) : entry.target;
    const member: Member = { ...attributesOf(entry), path, mode, target, size: BigInt(size), extents: [] };
    const content = isFile(entry) ? contentOf(entry, shelf) : undefined;
    const pieces: Uint8Array[] = [];
    for (let at = 0; at < size; at += PIECE_SIZE) {
      const piece = new Uint8Array(Math.min(PIECE_SIZE, size - at));
      yield* content!.read(piece, at);
      for (const [start, end] of hasHoles(entry) ? stretchesOfData(piece) : [[0, piece.length]]) {
        const extent = { offset: BigInt(at + start), length: end - start };
        if (hasHoles(entry)) blaming(path, () => budget.chargeContent([extent]));
        member.extents.push(extent);
        pieces.push(extent.length < piece.length ? piece.slice(start, end) : piece);
      }
      report({ stage: "reading", members, bytes: bytes + Math.floor((compressedSize * at) / size) });
      yield;
    }
    blaming(path, () => plan.add(member, pieces));
    report({ stage: "reading", members: ++members, bytes: (bytes += entry.limit - entry.offset) });
    yield;
  }
  report({ stage: "reading", members, bytes: source.size });
  return plan;
}

/** The pages of zeros in such a file become holes again, so that it takes no more room than when it was saved. */
const hasHoles = ({ saved }: Entry) => Boolean(saved?.getUint8(SAVED.hasHoles));

function stretchesOfData(piece: Uint8Array): [start: number, end: number][] {
  const stretches: [number, number][] = [];
  for (let at = 0; at < piece.length; at += PAGE_SIZE) {
    const page = piece.subarray(at, at + PAGE_SIZE);
    if (areEqual(page, ZEROS.subarray(0, page.length))) continue;
    const start = stretches.at(-1)?.[1] === at ? stretches.pop()![0] : at;
    stretches.push([start, at + page.length]);
  }
  return stretches;
}
