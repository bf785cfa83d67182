// Finds the journals that concern a folder, and follows each one to the old state or the new.

import { hasCode } from "../../base/errors.js";
import { printable } from "../../base/names.js";
import { Wait } from "../../io/waiting.js";
import type { AsyncStore, StoreDirectory } from "../contract.js";
import { isMakeshift } from "../common/attributes.js";
import { isKnownToWait, listDetailed, nameOf, openStore } from "../common/open.js";
import { closeQuietly } from "../common/release.js";
import { complete } from "./complete.js";
import { decide } from "./decide.js";
import { describeDamage, Folder, TEMPORARY_NAME } from "./folder.js";
import { demand, unusable } from "./format.js";
import { isMarked, type Journal } from "./journal.js";
import { JOURNAL_NAME, JOURNAL_NAMES } from "../common/journal-names.js";
import { isDirectoryItem, PLANNING, type Plan } from "./plan.js";
import { refusal } from "../common/refusal.js";
import { ask, runNow, type Routine } from "../common/routine.js";
import {
  busy,
  MOST_NAMES_SEARCHED,
  openJournalIn,
  sightAbove,
  spareJournals,
  withJournalAt,
  withJournalIn,
} from "./search.js";
import { siteOf, type Site } from "./site.js";
import { survey } from "./survey.js";
import { refuseOverreach } from "./trust.js";
import { undo } from "./undo.js";
import { namesOf, trailAlong, unlessForbidden, walk } from "./walk.js";

/** What `recover` found and did. */
export interface Recovery {
  /** `"undone"`: the folder is as it was before applying. `"completed"`: it has all the changes. */
  outcome: "nothing" | "undone" | "completed";
  /** Paths that need a look: what a user changed after the crash, and originals that were put beside those. */
  kept: string[];
}

/** How long to wait for a journal that was just created to get its header, which names the process that holds it. */
const BIRTH_MS = 100;

export function* recoverStore(store: AsyncStore, force: boolean): Routine<Recovery> {
  const top = yield* ask(() => openStore(store));
  try {
    return yield* new Recoverer(store, top, yield* ask(() => siteOf(store, top)), force).run();
  } finally {
    closeQuietly(top);
  }
}

/** The names that lead to each file that `matches`. It stops going deeper once it has seen `mostNames`. */
function* find(top: StoreDirectory, matches: (name: string) => boolean, mostNames = Infinity): Routine<string[][]> {
  const found: string[][] = [];
  let seen = 0;
  yield* walk(top, function* (directory, stop) {
    const lookUpJournals = () => JOURNAL_NAMES.filter((name) => unlessForbidden(() => directory.lookup(name)));
    const listed = seen > mostNames ? undefined : yield* ask(() => unlessForbidden(() => listDetailed(directory)));
    for (const name of listed?.map(nameOf) ?? (yield* ask(lookUpJournals)))
      if (matches(name)) found.push([...namesOf(stop), name]);
    seen += listed?.length ?? 0;
    return seen > mostNames ? [] : (listed ?? []);
  });
  return found;
}

class Recoverer {
  readonly #recovery: Recovery = { outcome: "nothing", kept: [] };
  /** What went wrong without stopping the rest. */
  readonly #problems: Error[] = [];
  /** Some temporary files may not be where a plan says, as when a user has moved their directory since the crash. */
  #mayHaveMissedFiles = false;
  /** A journal with no header was only just made, or else has lost its contents. */
  #hasMetBlank = false;
  readonly #store: AsyncStore;
  readonly #top: StoreDirectory;
  readonly #site: Site | undefined;
  readonly #force: boolean;

  constructor(store: AsyncStore, top: StoreDirectory, site: Site | undefined, force: boolean) {
    this.#store = store;
    this.#top = top;
    this.#site = site;
    this.#force = force;
  }

  *run(): Routine<Recovery> {
    const { facts } = this.#store;
    const site = this.#site;
    const [above] = site ? sightAbove(site) : [];
    // What is inside cannot be recovered while the folder around it is part way.
    if (above) throw busy(above);
    const spares = site ? spareJournals(site, true) : [];
    const mostNames = (yield* ask(() => this.#hasOwnJournal(spares))) ? MOST_NAMES_SEARCHED : Infinity;
    // Where a guest may use a journal's name, only one at the top counts. Applying always puts it there.
    const inside = yield* find(
      this.#top,
      (name) => JOURNAL_NAMES.includes(name),
      facts?.keepsNoJournal ? 0 : mostNames,
    );
    // The deepest go first, since recovering a folder may move the folders in it.
    for (const names of inside.sort((a, b) => b.length - a.length)) yield* this.#recoverInside(names);
    for (const path of spares) yield* this.#recoverOutside(path);
    const mayHaveMissed = this.#mayHaveMissedFiles || this.#hasMetBlank;
    const missed = mayHaveMissed ? yield* find(this.#top, (name) => TEMPORARY_NAME.test(name)) : [];
    for (const names of missed) this.#recovery.kept.push(names.join("/"));
    if (this.#hasMetBlank && missed.length > 0) this.#problems.push(unusable("had lost its contents"));
    if (this.#problems.length === 0) return this.#recovery;
    // Damage to a user's file matters more than a stray.
    const problem = this.#problems.find((error) => hasCode(error, "EIO")) ?? this.#problems[0];
    throw Object.assign(problem, this.#recovery);
  }

  /** Whether the folder was being applied to by itself. If so, there is no need to search all of it. */
  #hasOwnJournal(spares: string[]): boolean {
    const isAlone = (journal: Journal) =>
      journal.header && !journal.isStray && (journal.phase === PLANNING || journal.readPlan().journals.length < 2);
    return (
      JOURNAL_NAMES.some((name) => unlessForbidden(() => withJournalIn(this.#top, name, false, isAlone))) ||
      spares.some((path) => unlessForbidden(() => withJournalAt(this.#site!, path, false, isAlone)))
    );
  }

  /** `path` is the names that lead from the top to a journal. */
  *#recoverInside(path: string[]): Routine {
    const [names, name] = [path.slice(0, -1), path.at(-1)!];
    const [toJournal, toFolder] = [trailAlong(this.#top, names), trailAlong(this.#top, names)];
    let isReal = false;
    let journal: Journal | undefined;
    try {
      const directory = yield* ask(() => toJournal.reach(names.length));
      const found = yield* ask(() => directory.lookup(name));
      isReal = found !== undefined && isMarked(found);
      journal = yield* ask(() => openJournalIn(directory, name, true));
      if (!journal) return;
      const home = (yield* this.#headerOf(journal))?.home ?? [];
      const depth = names.length - home.length;
      if (depth < 0 && (yield* ask(() => journal!.isStray))) throw unusable("reaches outside the folder");
      if (depth < 0) throw busy({ life: "dead", folder: this.#site?.pathOf("../".repeat(-depth - 1) + "..") });
      demand(!journal.header || journal.header.home?.every((step, at) => step === names[depth + at]));
      yield* this.#recover(journal, yield* ask(() => toFolder.reach(depth)), names.slice(0, depth));
    } catch (error) {
      this.#report(error, path.join("/"), isReal);
    } finally {
      if (journal) yield* journal.finish();
      for (const trail of [toJournal, toFolder]) trail.close();
    }
  }

  *#recoverOutside(path: string): Routine {
    let parent, journal;
    try {
      parent = this.#site!.openParentOf(path);
      journal = openJournalIn(parent.directory, parent.name, true);
      if (!journal) return;
      journal.hostPath = path;
      demand(!(yield* this.#headerOf(journal))?.home);
      yield* this.#recover(journal, this.#top, []);
    } catch (error) {
      this.#report(error, path, true);
    } finally {
      for (const opened of [journal, parent?.directory]) if (opened) closeQuietly(opened);
    }
  }

  /** A file that is no usable journal, or that may be a guest's, must not keep a real journal from being used. */
  #report(error: unknown, path: string, isReal: boolean): void {
    if (!(error instanceof Error) || (isReal && !hasCode(error, "EINVAL"))) throw error;
    const shown = printable(path);
    const isNamed = error.message.startsWith(JOURNAL_NAME);
    error.message = isNamed ? shown + error.message.slice(JOURNAL_NAME.length) : `${shown}: ${error.message}`;
    this.#problems.push(error);
  }

  *#headerOf(journal: Journal): Routine<Journal["header"]> {
    if (!journal.header && this.#site && !(yield* ask(() => journal.isStray))) yield new Wait(BIRTH_MS);
    yield* ask(() => journal.reload());
    return journal.header;
  }

  *#recover(journal: Journal, top: StoreDirectory, prefix: string[]): Routine {
    const site = this.#site;
    function readPlan(force: boolean): Plan | undefined {
      const plan = journal.phase === PLANNING ? undefined : journal.readPlan();
      if (plan) refuseOverreach(journal, plan, { top, site, prefix }, force);
      return plan;
    }
    // A journal that cannot be used is left untouched. But one may also get its plan just before its writer dies.
    const early = yield* ask(() => readPlan(this.#force));
    const life = yield* journal.claim(this.#force);
    if (life) throw busy({ life, folder: site?.pathOf(prefix.join("/")) });
    const plan = early ?? (yield* ask(() => readPlan(this.#force)));
    yield* this.#withOwnersRights(
      journal,
      top,
      plan ? this.#follow(plan, journal, top, prefix) : this.#discard(journal),
    );
  }

  /** For a journal that never got its plan. */
  *#discard(journal: Journal): Routine {
    this.#hasMetBlank ||= !journal.header;
    yield* journal.remove();
    if (journal.header && this.#recovery.outcome === "nothing") this.#recovery.outcome = "undone";
  }

  *#follow(plan: Plan, journal: Journal, top: StoreDirectory, prefix: string[]): Routine {
    const folder = new Folder(top, plan.items, journal.id, yield* ask(() => !journal.isMarked));
    const fromTop = (path: string) => [...prefix, path].join("/");
    try {
      const isCommitted = yield* decide(this.#site, journal, plan);
      yield* survey(folder, journal, Boolean(plan.isMakeshift) || isMakeshift(top));
      const mustExist = (item: Plan["items"][number]) => (isCommitted ? item.to && isDirectoryItem(item) : item.from);
      this.#mayHaveMissedFiles ||= plan.items.some((item, index) => mustExist(item) && !folder.exists(index));
      yield* (isCommitted ? complete : undo)(folder, journal);
      this.#recovery.outcome = isCommitted ? "completed" : "undone";
    } finally {
      folder.close();
    }
    for (const path of folder.kept) this.#recovery.kept.push(fromTop(path));
    if (folder.damaged.length > 0) this.#problems.push(refusal("EIO", describeDamage(folder.damaged.map(fromTop))));
  }

  /** So that a forged journal can do no more than its owner could, `work` has only that user's permissions. */
  *#withOwnersRights(journal: Journal, top: StoreDirectory, work: Routine): Routine {
    const [user, file] = [this.#site?.user(), yield* ask(() => journal.stat())];
    if (user === undefined || file.uid === user || file.uid === 0) return yield* work;
    // The whole process changes its user, so it cannot wait for a store meanwhile.
    if (user === 0 && !isKnownToWait(this.#store)) return this.#site!.asOwnerOf(file, () => runNow(work));
    // Some disks report one owner for all files, so there the journal's owner means nothing.
    if (user !== 0 && file.uid === (yield* ask(() => top.stat())).uid) return yield* work;
    throw refusal("EPERM", `${JOURNAL_NAME} belongs to user ${file.uid}, who must be the one to recover`);
  }
}
