// Finds the journals that concern a folder. A journal is normally at the top. If its writer may not write there, it is
// further down or outside the folder. The journal of a folder above may also cover this one.

import { hasCode, unless } from "../../base/errors.js";
import { isDirectory, isFile } from "../../base/modes.js";
import { printable } from "../../base/names.js";
import type { Store, StoreDirectory } from "../contract.js";
import { pathIn, runNested, type Step } from "./nested.js";
import { closeQuietly } from "../release.js";
import { JOURNAL_NAME } from "./format.js";
import { Journal } from "./journal.js";
import { PLANNING, TOP, type Plan } from "./plan.js";
import { refusal } from "./refusal.js";
import { NO_QUOTA, sites, type Site } from "./site.js";

const POLL_MS = 20;
/** How long to wait for another process to finish applying. */
const PATIENCE_MS = 10_000;
/** A journal looks abandoned for an instant while it is created or removed, so it is checked this many times. */
const LOOKS_AT_AN_IDLE_JOURNAL = 3;
/** Bounds the search that comes before every run of the command. `recover` searches everywhere. */
const MOST_NAMES_SEARCHED = 2000;

/** A journal that another process or an earlier run has left in a folder. */
export interface Sighting {
  id?: string;
  isInUse: boolean;
  /** The host path to recover, if known. */
  folder?: string;
}

/** Opens the host journal at `path` for `use`. Gives nothing if there is none. */
export function withJournalAt<Result>(
  site: Site,
  path: string,
  write: boolean,
  use: (journal: Journal) => Result,
): Result | undefined {
  const { directory, name } = site.openParentOf(path);
  try {
    return withJournalIn(directory, name, write, (journal) => use(Object.assign(journal, { hostPath: path })));
  } finally {
    closeQuietly(directory);
  }
}

export function withJournalIn<Result>(
  directory: StoreDirectory,
  name: string,
  write: boolean,
  use: (journal: Journal) => Result,
): Result | undefined {
  const found = directory.lookup(name);
  const journal = found && isFile(found) ? unless(["ENOENT"], () => Journal.open(directory, name, write)) : undefined;
  try {
    return journal && use(journal);
  } finally {
    journal?.close();
  }
}

/** The journal in one directory of a folder. `names` lead to that directory from the top. */
export function sightIn(
  directory: StoreDirectory,
  site: Site | undefined,
  names: () => string[],
): Sighting | undefined {
  try {
    return withJournalIn(directory, JOURNAL_NAME, false, (journal) => ({
      id: journal.header?.id,
      isInUse: journal.isInUse(site),
      folder: site?.pathOf(...names(), ...(journal.header?.home ?? []).map(() => "..")),
    }));
  } catch (error) {
    if (!hasCode(error, "EACCES", "EINVAL")) throw error;
    // Either the directory cannot be searched, or the journal is another user's or is damaged.
    if (!unlessForbidden(() => directory.lookup(JOURNAL_NAME))) return undefined;
    return { isInUse: false, folder: site?.pathOf(...names()) };
  }
}

/**
 * The folder's journals that are in temporary directories. Anyone can write there, so only the user's own journals are
 * returned. With `anyOwner`, root gets those of other users too.
 */
export function spareJournals(site: Site, anyOwner = false): string[] {
  const user = site.user();
  return site.sparePaths().filter(
    (path) =>
      site.exists(path) &&
      unlessForbidden(() =>
        withJournalAt(site, path, false, (journal) => {
          const isForFolder = !journal.header || journal.header.folder === site.realPath();
          return isForFolder && (user === undefined || journal.stat().uid === user || (user === 0 && anyOwner));
        }),
      ),
  );
}

/** The journals of folders above this one whose plans reach into it. */
export function sightAbove(site: Site): Sighting[] {
  return site.ancestors().flatMap(({ path, names }) => {
    const sight = (journal: Journal) =>
      journal.phase !== PLANNING && reaches(journal.readPlan(), [...(journal.header!.home ?? []), ...names])
        ? { id: journal.id, isInUse: journal.isInUse(site), folder: site.pathOf(...namesUp(journal, names)) }
        : undefined;
    return (site.exists(path) && unlessForbidden(() => withJournalAt(site, path, false, sight))) || [];
  });
}

const namesUp = (journal: Journal, names: string[]) => [...names, ...(journal.header!.home ?? [])].map(() => "..");

export function sightOutside(site: Site | undefined): Sighting[] {
  if (!site) return [];
  const sight = (journal: Journal) => ({
    id: journal.header?.id,
    isInUse: journal.isInUse(site),
    folder: site.pathOf(),
  });
  return [...spareJournals(site).flatMap((path) => withJournalAt(site, path, false, sight) ?? []), ...sightAbove(site)];
}

/** Waits while another process applies to the folder. Throws EBUSY if that takes too long, or if it has died. */
export function awaitQuiet(site: Site | undefined, look: () => Sighting | undefined): void {
  let idleLooks = 0;
  for (let waited = 0, other; (other = look()); waited += POLL_MS) {
    idleLooks = other.isInUse ? 0 : idleLooks + 1;
    if (!site || idleLooks === LOOKS_AT_AN_IDLE_JOURNAL || waited >= PATIENCE_MS) throw busy(other);
    site.sleep(POLL_MS);
  }
}

export function busy({ isInUse, folder }: Sighting): Error {
  const argument = folder === undefined ? "DIR" : /^[\w/\\:.-]+$/.test(folder) ? folder : `"${printable(folder)}"`;
  const message = isInUse
    ? "another process is applying changes to it"
    : `applying changes to it was interrupted; run: wasi-linuxfs recover ${argument}`;
  return refusal("EBUSY", message);
}

/** Throws EBUSY if the host directory `store` is half way between its old and its new state. */
export function refuseUnfinished(store: Store): void {
  const site = sites.get(store)!;
  const top = store.open(NO_QUOTA);
  try {
    awaitQuiet(site, () => sightNearTop(top, site) ?? sightOutside(site)[0]);
  } finally {
    top.close();
  }
}

/** Looks where this user's journal would be: at the top, or else in the first directories that the user may write to. */
function sightNearTop(top: StoreDirectory, site: Site): Sighting | undefined {
  let sighting: Sighting | undefined;
  let searched = 0;
  walk(top, (directory, path) => {
    sighting ??= sightIn(directory, site, () => [path]);
    if (sighting || searched > MOST_NAMES_SEARCHED || site.mayWrite(site.pathOf(path))) return [];
    const names = unlessForbidden(() => directory.list()) ?? [];
    searched += names.length;
    return searched > MOST_NAMES_SEARCHED ? [] : names;
  });
  return sighting;
}

/** Calls `visit` for `top`, and for each directory among the names that `visit` returns. It follows no symlink. */
export function walk(top: StoreDirectory, visit: (directory: StoreDirectory, path: string) => string[]): void {
  function* descend(directory: StoreDirectory, path: string): Step {
    for (const name of visit(directory, path)) {
      const open = () =>
        isDirectory(directory.lookup(name) ?? { mode: 0 }) ? directory.openDirectory(name) : undefined;
      const child = unlessForbidden(open);
      if (!child) continue;
      try {
        yield descend(child, pathIn(path, name));
      } finally {
        closeQuietly(child);
      }
    }
  }
  runNested(descend(top, "."));
}

/** Whether `names` lead to an item, in the plan's old tree or in its new one. */
function reaches({ items }: Plan, names: string[]): boolean {
  return (["from", "to"] as const).some((side) => {
    const step = (directory: number, name: string) =>
      items.findIndex((item) => item[side]?.directory === directory && item[side].name === name);
    return names.reduce(step, TOP) >= 0;
  });
}

/** Runs `work`, and returns undefined if the file is gone, may not be read, or is not a journal. */
export function unlessForbidden<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch (error) {
    const isDenied = (error as { code?: string } | undefined)?.code === "ERR_ACCESS_DENIED";
    if (!isDenied && !hasCode(error, "ENOENT", "ENOTDIR", "ELOOP", "EACCES", "EPERM", "EINVAL")) throw error;
  }
}
