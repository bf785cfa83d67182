// Finds the journals that concern a folder. A journal is normally at the top. If its writer may not write there, it is
// further down or outside the folder. The journal of a folder above may also cover this one.

import { hasCode, unless } from "../../base/errors.js";
import { isFile } from "../../base/modes.js";
import { printable } from "../../base/names.js";
import { Wait } from "../../io/waiting.js";
import type { AsyncStore, StoreDirectory } from "../contract.js";
import { openStore } from "../common/open.js";
import { closeAfter } from "../common/release.js";
import { isMarked, isPrivate, Journal } from "./journal.js";
import { JOURNAL_NAMES } from "../common/journal-names.js";
import { itemAt, PLANNING, type Plan } from "./plan.js";
import { refusal } from "../common/refusal.js";
import { ask, runNow, type Routine } from "../common/routine.js";
import { siteOf, type Site } from "./site.js";
import { lockingBrowser, PATIENCE_MS } from "./tabs.js";
import { namesOf, unlessForbidden, walk } from "./walk.js";
import type { Life } from "../host/witness.js";

const POLL_MS = 20;
/** A journal looks abandoned for an instant while it is created or removed, so it is checked this many times. */
const LOOKS_AT_AN_IDLE_JOURNAL = 3;
/** Bounds a search that must not take time in proportion to the folder. */
export const MOST_NAMES_SEARCHED = 2000;

/** A journal that another process or an earlier run has left in a folder. */
export interface Sighting {
  id?: string;
  /** Of whoever is applying or recovering. */
  life: Life;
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
  return closeAfter(directory, () =>
    withJournalIn(directory, name, write, (journal) => use(Object.assign(journal, { hostPath: path }))),
  );
}

export function withJournalIn<Result>(
  directory: StoreDirectory,
  name: string,
  write: boolean,
  use: (journal: Journal) => Result,
): Result | undefined {
  const journal = openJournalIn(directory, name, write);
  return journal && closeAfter(journal, use);
}

export function openJournalIn(directory: StoreDirectory, name: string, write: boolean): Journal | undefined {
  const found = directory.lookup(name);
  return found && isFile(found) ? unless(["ENOENT"], () => Journal.open(directory, name, write)) : undefined;
}

/**
 * Whether the folder may be part way, or about to be. A journal with no header yet has changed nothing. Throws EINVAL
 * if a journal that may be forged is not even well formed.
 */
function isObstacle(journal: Journal): boolean {
  if (!journal.header || journal.isStray) return false;
  if (!journal.isMarked && journal.phase !== PLANNING) journal.readPlan();
  return true;
}

/** The journal `name` in one directory of a folder, if it is in the way. `names` lead to that directory from the top. */
export function sight(
  directory: StoreDirectory,
  name: string,
  site: Site | undefined,
  names: () => string[],
): Sighting | undefined {
  const folderOf = (home: string[] = []) => site?.pathOf([...names(), ...home.map(() => "..")].join("/"));
  try {
    return withJournalIn(directory, name, false, (journal) =>
      isObstacle(journal)
        ? { id: journal.id, life: journal.life(), folder: folderOf(journal.header!.home) }
        : undefined,
    );
  } catch (error) {
    if (!hasCode(error, "EACCES", "EINVAL")) throw error;
    // Either the directory cannot be searched, or the file is another user's or is damaged.
    const found = unlessForbidden(() => directory.lookup(name));
    const mayBeReal = found && (isMarked(found) || (isPrivate(found) && hasCode(error, "EACCES")));
    return mayBeReal ? { life: "dead", folder: folderOf() } : undefined;
  }
}

export function sightIn(directory: StoreDirectory, site: Site | undefined, names: () => string[]): Sighting[] {
  return JOURNAL_NAMES.flatMap((name) => sight(directory, name, site, names) ?? []);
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
          const isForFolder = !journal.isStray && (!journal.header || journal.header.folder === site.realPath());
          return isForFolder && (user === undefined || journal.stat().uid === user || (user === 0 && anyOwner));
        }),
      ),
  );
}

/** The journals of folders above this one whose plans reach into it, or are still being written. */
export function sightAbove(site: Site): Sighting[] {
  return site.ancestors().flatMap(({ path, names }) => {
    function sightOf(journal: Journal): Sighting | undefined {
      if (!isObstacle(journal)) return undefined;
      const way = [...(journal.header!.home ?? []), ...names];
      const life = journal.life();
      const isInTheWay = journal.phase === PLANNING ? life !== "dead" : reaches(journal.readPlan(), way);
      return isInTheWay ? { id: journal.id, life, folder: site.pathOf(way.map(() => "..").join("/")) } : undefined;
    }
    return (site.exists(path) && unlessForbidden(() => withJournalAt(site, path, false, sightOf))) || [];
  });
}

export function sightOutside(site: Site | undefined): Sighting[] {
  if (!site) return [];
  const sightOf = (journal: Journal) =>
    isObstacle(journal) ? { id: journal.id, life: journal.life(), folder: site.pathOf() } : undefined;
  const spares = spareJournals(site).flatMap(
    (path) => unlessForbidden(() => withJournalAt(site, path, false, sightOf)) ?? [],
  );
  return [...spares, ...sightAbove(site)];
}

/** Waits while another process applies to the folder. Throws EBUSY if that takes too long or it has died, and at once unless `isPatient`. */
export function* awaitQuiet(isPatient: boolean, look: () => Routine<Sighting | undefined>): Routine {
  const deadline = performance.now() + PATIENCE_MS;
  for (let idleLooks = 0, other; (other = yield* look());) {
    idleLooks = other.life === "dead" ? idleLooks + 1 : 0;
    if (!isPatient || idleLooks === LOOKS_AT_AN_IDLE_JOURNAL || performance.now() >= deadline) throw busy(other);
    yield new Wait(POLL_MS);
  }
}

export function busy({ life, folder }: Sighting): Error {
  const argument = folder === undefined ? "DIR" : forShell(folder);
  const [plainly, byForce] = lockingBrowser()
    ? ["call recoverAsync()", "call recoverAsync() with force"]
    : [`run: wasi-linuxfs recover ${argument}`, `run: wasi-linuxfs recover ${argument} --force`];
  const messages: Record<Life, string> = {
    alive: "another process is applying changes to it",
    unknown: `another process is applying changes to it, or was and has ended; only if it has, ${byForce}`,
    dead: `applying changes to it was interrupted; ${plainly}`,
  };
  return refusal("EBUSY", messages[life]);
}

/** A guest may have chosen a name in `path`, and a user will paste it into a shell. */
function forShell(path: string): string {
  if (/^([\w/.-]+|[A-Za-z]:[\w\\.-]+)$/.test(path)) return path;
  return /["$`!]/.test(path) ? `'${printable(path).replaceAll("'", `'"'"'`)}'` : `"${printable(path)}"`;
}

/** Throws EBUSY if the host directory `store` is half way between its old and its new state. */
export function refuseUnfinished(store: AsyncStore): void {
  closeAfter(openStore(store), (top) => {
    const site = siteOf(store, top)!;
    runNow(awaitQuiet(true, () => sightNearTop(top, site)));
  });
}

/** Looks where this user's journal would be: at the top, or else in the first directories that the user may write to. */
function* sightNearTop(top: StoreDirectory, site: Site): Routine<Sighting | undefined> {
  let sighting: Sighting | undefined;
  let searched = 0;
  yield* walk(top, function* (directory, stop) {
    sighting ??= yield* ask(() => sightIn(directory, site, () => namesOf(stop))[0]);
    if (sighting || searched > MOST_NAMES_SEARCHED || site.mayWrite(site.pathOf(...namesOf(stop)))) return [];
    const names = yield* ask(() => unlessForbidden(() => directory.list()) ?? []);
    searched += names.length;
    return searched > MOST_NAMES_SEARCHED ? [] : names;
  });
  return sighting ?? sightOutside(site)[0];
}

/** Whether `names` lead to an item, in the plan's old tree or in its new one. */
function reaches({ items }: Plan, names: string[]): boolean {
  return itemAt(items, "from", names) >= 0 || itemAt(items, "to", names) >= 0;
}
