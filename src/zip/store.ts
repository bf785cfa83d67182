import { unlessAborted } from "../base/abort.js";
import { checkKnownOptions, refuseArguments, type OptionTypes } from "../base/options.js";
import { neverWaits } from "../stores/common/open.js";
import type { AsyncStore } from "../stores/contract.js";
import { blaming, TarError } from "../tar/member.js";
import { checkSignal } from "../tar/options.js";
import { Plan } from "../tar/plan.js";
import { shelfFor } from "./content.js";
import { readEntries } from "./directory.js";
import type { Entry } from "./entry.js";
import { nameDecoder } from "./names.js";
import {
  checkLimits,
  openSource,
  settingsFrom,
  ZIP_OPTIONS,
  type FileOpener,
  type ZipOptions,
  type ZipSource,
} from "./open.js";
import { drive, type Steps } from "./source.js";
import { Tree } from "./tree.js";

export interface ZipStoreOptions extends ZipOptions {
  /** Bounds what is kept of fetched and inflated data, for all mounts of the store together. The default is 64 MiB. */
  cacheBytes?: number;
  /** Opening a file that is larger than this gives EFBIG. By default there is no limit. */
  maxFileBytes?: number;
  /**
   * A file of up to this size has its CRC checked before any of it is handed out, and a larger one when all of it has been
   * read. The default is 16 MiB, or 1 MiB for a URL or a Blob.
   */
  checkFirstBytes?: number;
  /** An archive with more members is refused, since all are listed in memory. The default is 1,000,000. */
  maxMembers?: number;
  /** Cancels the opening of the archive. It has no effect on later reads. */
  signal?: AbortSignal;
}

const OPTION_TYPES: OptionTypes<ZipStoreOptions> = {
  ...ZIP_OPTIONS,
  cacheBytes: "number",
  checkFirstBytes: "number",
  maxFileBytes: "number",
  maxMembers: "number",
  signal: "any",
};

/** Two bytes of a path can imply a directory, which takes hundreds in memory. Real archives need far fewer than this. */
const NAMES_FOR_ANY_ARCHIVE = 50_000;
const NAMES_PER_MEMBER = 4;

export async function openZipStore(
  openFile: FileOpener | undefined,
  given: ZipSource,
  options: ZipStoreOptions = {},
  ...extra: unknown[]
): Promise<AsyncStore> {
  checkKnownOptions(options, "zipStore()", OPTION_TYPES);
  refuseArguments(extra, "zipStore()");
  const { cacheBytes = 64 << 20, checkFirstBytes, maxFileBytes = Infinity, maxMembers = 1_000_000, signal } = options;
  checkLimits({ cacheBytes, checkFirstBytes, maxFileBytes, maxMembers });
  checkSignal(signal);
  signal?.throwIfAborted();
  const decode = nameDecoder(options.encoding);
  const settings = settingsFrom(options, cacheBytes / 4);

  function admit(count: number): void {
    if (count > maxMembers) throw new TarError("EFBIG", `the zip has over ${maxMembers} members: raise maxMembers`);
  }

  async function makeStore(): Promise<AsyncStore> {
    const source = await openSource(given, settings, openFile);
    const release = source.hold?.();
    try {
      const check = () => signal?.throwIfAborted();
      const entries = await drive(readEntries(source, decode, admit), check);
      const { root } = await drive(planOf(entries), check);
      const shelf = shelfFor(source, (cacheBytes * 3) / 4, checkFirstBytes ?? (source.waits ? 1 << 20 : 16 << 20));
      const tree = new Tree(root, entries[0], shelf, maxFileBytes);
      const open = () => tree.openTop();
      const facts = { inodeSpace: tree, answersKeep: true, isReadOnly: true };
      return { facts, open: source.waits ? open : neverWaits(open) };
    } finally {
      release?.();
    }
  }

  const store = await unlessAborted(makeStore(), signal);
  settings.signal = undefined;
  return store;
}

function* planOf(entries: Entry[]): Steps<Plan<Entry>> {
  let names = NAMES_FOR_ANY_ARCHIVE + NAMES_PER_MEMBER * entries.length;
  const plan = new Plan<Entry>({
    chargeName() {
      if (--names < 0) throw new TarError("EFBIG", "the zip's paths imply too many directories");
    },
  });
  for (const entry of entries) {
    blaming(entry.path, () => plan.add(entry, []));
    yield;
  }
  return plan;
}
