// Chooses where a folder's journal goes. ../journal/search.ts looks in the same places.

import { errnoError, hasCode } from "../../base/errors.js";
import type { StoreDirectory } from "../contract.js";
import type { Folder } from "../journal/folder.js";
import type { Header } from "../journal/format.js";
import { Journal } from "../journal/journal.js";
import { JOURNAL_NAMES } from "../common/journal-names.js";
import { groupByDirectory, isDirectoryItem, stays, TOP, type Item } from "../journal/plan.js";
import { refusal } from "../common/refusal.js";
import { sight } from "../journal/search.js";
import type { Site } from "../journal/site.js";
import { unlessForbidden } from "../journal/walk.js";
import { able } from "../common/open.js";
import { closeQuietly } from "../common/release.js";
import { ask, type Routine } from "../common/routine.js";

interface Placed {
  /** Its directory is open, and must be closed unless it is the folder's top. */
  journal: Journal;
  header: Header;
}

/**
 * Makes an empty journal in the highest directory that may be written to, or else outside the folder. Throws EEXIST if
 * another application has a journal there. Only a store that `isBare` may use the outside, since a journal there would
 * take the files' contents around a wrapper.
 */
export function* placeJournal(
  folder: Folder,
  site: Site | undefined,
  isBare: boolean,
  prefersOutside: boolean,
): Routine<Placed> {
  const { id } = folder;
  const sparePaths = (isBare && site?.sparePaths()) || [];
  let failure: unknown = errnoError("EACCES");

  /** Takes the first of `names` that no other file has. Closes `directory` unless it gets the journal. */
  function* tryIn(
    directory: StoreDirectory,
    names: string[],
    isRival: (name: string) => unknown,
  ): Routine<Journal | "taken" | "forbidden"> {
    let journal;
    try {
      able(able(directory, "createFile"), "unlink");
      const name = yield* ask(() => names.find((name) => !directory.lookup(name) || isRival(name)));
      if (name !== undefined) return (journal = yield* ask(() => Journal.create(directory, name)));
      failure = refusal("EPERM", `other files have taken the journal's names, ${names.join(" and ")}`);
      return "taken";
    } catch (error) {
      if (!hasCode(error, "EACCES", "EPERM", "EROFS")) throw error;
      failure = error;
      return "forbidden";
    } finally {
      if (!journal && directory !== folder.top) closeQuietly(directory);
    }
  }

  function* tryInside(): Routine<Placed | undefined> {
    for (const index of lastingDirectories(folder.items, sparePaths.length > 0)) {
      const home = index === TOP ? [] : folder.pathOf(index).split("/");
      const hostPaths = JOURNAL_NAMES.map((name) => site?.pathOf([...home, name].join("/")));
      const directory = yield* ask(() => folder.openAnew(index));
      const journal = yield* tryIn(directory, JOURNAL_NAMES, (name) => sight(directory, name, site, () => home));
      // A journal further down is trusted only while the directories above it may not be written to.
      if (journal === "taken") break;
      if (journal === "forbidden") continue;
      journal.hostPath = hostPaths[JOURNAL_NAMES.indexOf(journal.name)];
      return { journal, header: { id, home } };
    }
  }

  function* tryOutside(): Routine<Placed | undefined> {
    for (const path of sparePaths) {
      const header = { id, folder: site!.realPath() };
      const parent = unlessForbidden(() => site!.openParentOf(path));
      // Anyone may have put a file there. If it is a journal for this folder, the caller's next look finds it.
      const journal = parent && (yield* tryIn(parent.directory, [parent.name], () => false));
      if (!(journal instanceof Journal)) continue;
      journal.hostPath = path;
      return { journal, header };
    }
  }

  const [first, second] = prefersOutside ? [tryOutside, tryInside] : [tryInside, tryOutside];
  const placed = (yield* first()) ?? (yield* second());
  if (!placed) throw failure;
  return placed;
}

/**
 * The directories that can hold the journal, highest first: those that keep their path and stay accessible to their
 * owner while applying. If the journal may not go outside, the top always counts.
 */
function lastingDirectories(items: Item[], mayGoOutside: boolean): number[] {
  const isLocked = ({ lentMode, unlockedMode }: Item) => lentMode !== undefined || unlockedMode !== undefined;
  if (isLocked(items[TOP])) return mayGoOutside ? [] : [TOP];
  const lasts = (item: Item) => isDirectoryItem(item) && stays(item) && !isLocked(item);
  const children = groupByDirectory(items, (item) => (lasts(item) ? item.from : undefined));
  const found = [TOP];
  for (const index of found) for (const child of children.get(index) ?? []) found.push(child);
  return found;
}
