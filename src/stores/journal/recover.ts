import { hostDirectory } from "#host";
import { hasCode } from "../../base/errors.js";
import { printable } from "../../base/names.js";
import { checkKnownOptions, refuseArguments, withoutIndex, type OptionTypes } from "../../base/options.js";
import { sleep } from "../../io/sleep.js";
import type { Store, StoreDirectory } from "../contract.js";
import { checkStore, openStore } from "../common/open.js";
import { closeAfter } from "../common/release.js";
import { complete } from "./complete.js";
import { decide } from "./decide.js";
import { describeDamage, Folder, TEMPORARY_NAME } from "./folder.js";
import { demand, unusable } from "./format.js";
import { isMarked, type Journal } from "./journal.js";
import { JOURNAL_NAME, JOURNAL_NAMES } from "../common/journal-names.js";
import { isDirectoryItem, PLANNING, type Plan } from "./plan.js";
import { refusal } from "../common/refusal.js";
import { busy, MOST_NAMES_SEARCHED, sightAbove, spareJournals, withJournalAt, withJournalIn } from "./search.js";
import { siteOf, type Site } from "./site.js";
import { survey } from "./survey.js";
import { refuseOverreach } from "./trust.js";
import { undo } from "./undo.js";
import { namesOf, trailAlong, unlessForbidden, walk } from "./walk.js";

export interface RecoverOptions {
  /**
   * Takes your word for what cannot be checked from here, above all that a process on another machine has stopped
   * applying. A process that is seen to be alive is still not disturbed.
   */
  force?: boolean;
}

const OPTION_TYPES: OptionTypes<RecoverOptions> = { force: "boolean" };

/** What `recover` found and did. */
export interface Recovery {
  /** `"undone"`: the folder is as it was before applying. `"completed"`: it has all the changes. */
  outcome: "nothing" | "undone" | "completed";
  /** Paths that need a look: what a user changed after the crash, and originals that were put beside those. */
  kept: string[];
}

/** How long to wait for a journal that was just created to get its header, which names the process that holds it. */
const BIRTH_MS = 100;

/**
 * Brings a folder to its old state or its new one, after the process that was applying changes to it has died. It
 * follows no symlink, and keeps whatever a user has made there since. If it is stopped, it can be called again.
 *
 * @example
 * ```js
 * import { mkdirSync } from "node:fs";
 * import { recover } from "wasi-linuxfs";
 *
 * mkdirSync("project");
 * console.log(recover("project").outcome);
 * ```
 *
 * ```text
 * nothing
 * ```
 */
export function recover(folder: string | Store, options?: RecoverOptions): Recovery;
// The last signature is the one that `folders.map(recover)` is checked against.
export function recover(folder: string | Store): Recovery;
export function recover(folder: string | Store, ...rest: unknown[]): Recovery {
  const [options, ...extra] = withoutIndex(rest) as [RecoverOptions?];
  checkKnownOptions(options ?? {}, "recover()", OPTION_TYPES);
  refuseArguments(extra, "recover()");
  const store = typeof folder === "string" ? hostDirectory(folder) : folder;
  checkStore(store, "folder");
  return closeAfter(openStore(store), (top) =>
    new Recoverer(top, siteOf(store, top), options?.force ?? false).run(store),
  );
}

/** The names that lead to each file that `matches`. It stops going deeper once it has seen `mostNames`. */
function find(top: StoreDirectory, matches: (name: string) => boolean, mostNames = Infinity): string[][] {
  const found: string[][] = [];
  let seen = 0;
  walk(top, (directory, stop) => {
    const lookUpJournals = () => JOURNAL_NAMES.filter((name) => unlessForbidden(() => directory.lookup(name)));
    const listed = seen > mostNames ? undefined : unlessForbidden(() => directory.list());
    for (const name of listed ?? lookUpJournals()) if (matches(name)) found.push([...namesOf(stop), name]);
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
  readonly #top: StoreDirectory;
  readonly #site: Site | undefined;
  readonly #force: boolean;

  constructor(top: StoreDirectory, site: Site | undefined, force: boolean) {
    this.#top = top;
    this.#site = site;
    this.#force = force;
  }

  run({ facts }: Store): Recovery {
    const site = this.#site;
    const [above] = site ? sightAbove(site) : [];
    // What is inside cannot be recovered while the folder around it is part way.
    if (above) throw busy(above);
    const spares = site ? spareJournals(site, true) : [];
    const mostNames = this.#hasOwnJournal(spares) ? MOST_NAMES_SEARCHED : Infinity;
    // Where a guest may use a journal's name, only one at the top counts. Applying always puts it there.
    const inside = find(this.#top, (name) => JOURNAL_NAMES.includes(name), facts?.keepsNoJournal ? 0 : mostNames);
    // The deepest go first, since recovering a folder may move the folders in it.
    for (const names of inside.sort((a, b) => b.length - a.length)) this.#recoverInside(names);
    for (const path of spares) this.#recoverOutside(path);
    const mayHaveMissed = this.#mayHaveMissedFiles || this.#hasMetBlank;
    const missed = mayHaveMissed ? find(this.#top, (name) => TEMPORARY_NAME.test(name)) : [];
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
  #recoverInside(path: string[]): void {
    const [names, name] = [path.slice(0, -1), path.at(-1)!];
    const [toJournal, toFolder] = [trailAlong(this.#top, names), trailAlong(this.#top, names)];
    let isReal = false;
    try {
      const directory = toJournal.reach(names.length);
      const found = directory.lookup(name);
      isReal = found !== undefined && isMarked(found);
      withJournalIn(directory, name, true, (journal) => {
        const home = this.#headerOf(journal)?.home ?? [];
        const depth = names.length - home.length;
        if (depth < 0 && journal.isStray) throw unusable("reaches outside the folder");
        if (depth < 0) throw busy({ life: "dead", folder: this.#site?.pathOf("../".repeat(-depth - 1) + "..") });
        demand(!journal.header || journal.header.home?.every((step, at) => step === names[depth + at]));
        this.#recover(journal, toFolder.reach(depth), names.slice(0, depth));
      });
    } catch (error) {
      this.#report(error, path.join("/"), isReal);
    } finally {
      for (const trail of [toJournal, toFolder]) trail.close();
    }
  }

  #recoverOutside(path: string): void {
    try {
      withJournalAt(this.#site!, path, true, (journal) => {
        demand(!this.#headerOf(journal)?.home);
        this.#recover(journal, this.#top, []);
      });
    } catch (error) {
      this.#report(error, path, true);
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

  #headerOf(journal: Journal): Journal["header"] {
    if (!journal.header && !journal.isStray && this.#site) sleep(BIRTH_MS);
    journal.reload();
    return journal.header;
  }

  #recover(journal: Journal, top: StoreDirectory, prefix: string[]): void {
    const site = this.#site;
    function readPlan(force: boolean): Plan | undefined {
      const plan = journal.phase === PLANNING ? undefined : journal.readPlan();
      if (plan) refuseOverreach(journal, plan, { top, site, prefix }, force);
      return plan;
    }
    // A journal that cannot be used is left untouched. But one may also get its plan just before its writer dies.
    const early = readPlan(this.#force);
    const life = journal.claim(this.#force);
    if (life) throw busy({ life, folder: site?.pathOf(prefix.join("/")) });
    const plan = early ?? readPlan(this.#force);
    withOwnersRights(site, journal, top, () => {
      if (plan) return this.#follow(plan, journal, top, prefix);
      this.#hasMetBlank ||= !journal.header;
      journal.remove();
      if (journal.header && this.#recovery.outcome === "nothing") this.#recovery.outcome = "undone";
    });
  }

  #follow(plan: Plan, journal: Journal, top: StoreDirectory, prefix: string[]): void {
    const folder = new Folder(top, plan.items, journal.id, !journal.isMarked);
    const fromTop = (path: string) => [...prefix, path].join("/");
    try {
      const isCommitted = decide(this.#site, journal, plan);
      survey(folder, journal);
      const mustExist = (item: Plan["items"][number]) => (isCommitted ? item.to && isDirectoryItem(item) : item.from);
      this.#mayHaveMissedFiles ||= plan.items.some((item, index) => mustExist(item) && !folder.exists(index));
      (isCommitted ? complete : undo)(folder, journal);
      this.#recovery.outcome = isCommitted ? "completed" : "undone";
    } finally {
      folder.close();
    }
    for (const path of folder.kept) this.#recovery.kept.push(fromTop(path));
    if (folder.damaged.length > 0) this.#problems.push(refusal("EIO", describeDamage(folder.damaged.map(fromTop))));
  }
}

/**
 * Runs `work` with the permissions of the journal's owner, so that a forged journal can do no more than its owner
 * could.
 */
function withOwnersRights(site: Site | undefined, journal: Journal, top: StoreDirectory, work: () => void): void {
  const [user, file] = [site?.user(), journal.stat()];
  if (user === undefined || file.uid === user || file.uid === 0) return work();
  if (user === 0) return site!.asOwnerOf(file, work);
  // Some disks report one owner for all files, so there the journal's owner means nothing.
  if (file.uid === top.stat().uid) return work();
  throw refusal("EPERM", `${JOURNAL_NAME} belongs to user ${file.uid}, who must be the one to recover`);
}
