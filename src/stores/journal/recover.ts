import { hostDirectory } from "#host";
import { hasCode, unless } from "../../base/errors.js";
import { printable } from "../../base/names.js";
import { refuseGuards } from "../../base/options.js";
import { checkStore } from "../check.js";
import type { Store, StoreDirectory } from "../contract.js";
import { pathIn } from "./nested.js";
import { closeQuietly } from "../release.js";
import { complete } from "./complete.js";
import { Folder, TEMPORARY_NAME } from "./folder.js";
import { demand, JOURNAL_NAME } from "./format.js";
import { Journal } from "./journal.js";
import { COMMITTED, PLANNING, PREPARED, type Plan } from "./plan.js";
import { refusal } from "./refusal.js";
import { busy, sightAbove, spareJournals, unlessForbidden, walk, withJournalAt, withJournalIn } from "./search.js";
import { NO_QUOTA, sites, type Site } from "./site.js";
import { survey } from "./survey.js";
import { undo } from "./undo.js";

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
export function recover(folder: string | Store): Recovery;
export function recover(folder: string | Store, misplacedOptions?: unknown): Recovery {
  refuseGuards(misplacedOptions, "recover()");
  const store = typeof folder === "string" ? hostDirectory(folder) : folder;
  checkStore(store, "folder");
  const site = sites.get(store);
  const top = store.open(NO_QUOTA);
  try {
    const [above] = site ? sightAbove(site) : [];
    if (above) throw busy(above);
    const recoverer = new Recoverer(top, site);
    const inside = findNames(top, (name) => name === JOURNAL_NAME);
    // The deepest go first, since recovering a folder may move the folders in it.
    const unusable: unknown[] = [];
    for (const path of inside.sort((a, b) => b.length - a.length)) {
      try {
        recoverer.recoverInside(path.split("/").slice(0, -1));
      } catch (error) {
        // A stray file with a journal's name must not keep the real journal from being used.
        if (!hasCode(error, "EINVAL")) throw error;
        (error as Error).message = (error as Error).message.replace(JOURNAL_NAME, () => printable(path));
        unusable.push(error);
      }
    }
    for (const path of site ? spareJournals(site, true) : []) recoverer.recoverOutside(path);
    if (unusable.length > 0) throw unusable[0];
    const { outcome, kept } = recoverer;
    // Reports leftover temporary names. They were missed if a user moved their directory after the crash.
    if (outcome !== "nothing") kept.push(...findNames(top, (name) => TEMPORARY_NAME.test(name)));
    return { outcome, kept };
  } finally {
    closeQuietly(top);
  }
}

function findNames(top: StoreDirectory, matches: (name: string) => boolean): string[] {
  const paths: string[] = [];
  walk(top, (directory, path) => {
    const canFind = () => (directory.lookup(JOURNAL_NAME) ? [JOURNAL_NAME] : []);
    const names = unlessForbidden(() => directory.list()) ?? unlessForbidden(canFind) ?? [];
    for (const name of names) if (matches(name)) paths.push(pathIn(path, name));
    return names;
  });
  return paths;
}

class Recoverer implements Recovery {
  outcome: Recovery["outcome"] = "nothing";
  readonly kept: string[] = [];
  readonly #top: StoreDirectory;
  readonly #site: Site | undefined;

  constructor(top: StoreDirectory, site: Site | undefined) {
    this.#top = top;
    this.#site = site;
  }

  /** `names` lead from the top to a directory that holds a journal. */
  recoverInside(names: string[]): void {
    const directories = [this.#top];
    try {
      for (const name of names) directories.push(directories.at(-1)!.openDirectory(name));
      withJournalIn(directories.at(-1)!, JOURNAL_NAME, true, (journal) => {
        const depth = names.length - (this.#headerOf(journal)?.home?.length ?? 0);
        if (depth < 0) throw busy({ isInUse: false, folder: this.#site?.pathOf(...Array(-depth).fill("..")) });
        demand(!journal.header || journal.header.home?.every((name, at) => name === names[depth + at]));
        this.#recover(journal, directories[depth], names.slice(0, depth));
      });
    } finally {
      directories.slice(1).forEach(closeQuietly);
    }
  }

  recoverOutside(path: string): void {
    withJournalAt(this.#site!, path, true, (journal) => {
      demand(!this.#headerOf(journal)?.home);
      this.#recover(journal, this.#top, []);
    });
  }

  #headerOf(journal: Journal): Journal["header"] {
    if (!journal.header) this.#site?.sleep(BIRTH_MS);
    journal.reload();
    return journal.header;
  }

  #recover(journal: Journal, top: StoreDirectory, prefix: string[]): void {
    const site = this.#site;
    if (!journal.claim(site)) throw busy({ isInUse: true });
    withOwnersRights(site, journal, top, () => {
      let isCommitted = false;
      if (journal.phase === PLANNING) journal.remove();
      else {
        const plan = journal.readPlan();
        const folder = new Folder(top, plan.items, journal.id, journal.mayBeForged);
        try {
          isCommitted = decide(site, journal, plan);
          if (isCommitted) survey(folder, journal);
          (isCommitted ? complete : undo)(folder, journal);
        } finally {
          folder.close();
        }
        for (const path of folder.kept) this.kept.push([...prefix, path].join("/"));
      }
      this.outcome = isCommitted ? "completed" : "undone";
    });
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

/**
 * Tells whether the application has committed. Of several folders, the first one's journal decides. That journal is
 * removed only when the others have been marked as committed too, so its absence means that there was no commit.
 */
function decide(site: Site | undefined, journal: Journal, { journals, decides }: Plan): boolean {
  if (!site || journals.length < 2) return journal.phase >= COMMITTED;
  const owner = journal.stat().uid;
  const isSibling = (other: Journal) => other.header?.id === journal.id && other.stat().uid === owner;

  if (decides && journal.phase === COMMITTED) {
    for (const path of journals.slice(1).filter((path) => site.exists(path))) {
      const isWaiting = (other: Journal) => isSibling(other) && other.phase === PREPARED;
      if (!path.includes(JOURNAL_NAME) || !unlessDamaged(() => withJournalAt(site, path, false, isWaiting))) continue;
      withJournalAt(site, path, true, (other) => isWaiting(other) && other.enter(COMMITTED));
    }
  } else if (!decides && journal.phase === PREPARED) {
    const hasCommitted = (first: Journal) => isSibling(first) && first.phase >= COMMITTED;
    try {
      if (unlessDamaged(() => withJournalAt(site, journals[0], false, hasCommitted))) journal.enter(COMMITTED);
    } catch (cause) {
      if (!hasCode(cause, "ENOENT", "EACCES")) throw cause;
      const message = `the outcome depends on ${printable(journals[0])}, whose folder cannot be reached`;
      throw Object.assign(new Error(message, { cause }), { code: (cause as { code: string }).code });
    }
    // The first folder may have been recovered in the meantime.
    journal.reload();
  }
  return journal.phase >= COMMITTED;
}

function unlessDamaged<Result>(work: () => Result): Result | undefined {
  return unless(["EINVAL"], work);
}
