import { errnoError, hasCode } from "../../base/errors.js";
import { isFile } from "../../base/modes.js";
import { identityOf } from "../attributes.js";
import type { Store, StoreDirectory } from "../contract.js";
import { closeQuietly } from "../release.js";
import { complete } from "../journal/complete.js";
import { Folder, StepError } from "../journal/folder.js";
import { JOURNAL_NAME, type Header } from "../journal/format.js";
import { Journal } from "../journal/journal.js";
import * as plan from "../journal/plan.js";
import { isDirectoryItem, stays, TOP, topDown, type Item, type Phase } from "../journal/plan.js";
import { refusal } from "../journal/refusal.js";
import { sightIn, sightOutside, unlessForbidden, type Sighting } from "../journal/search.js";
import { sites, type Site } from "../journal/site.js";
import { survey } from "../journal/survey.js";
import { undo } from "../journal/undo.js";
import { refuseConflicts } from "../overlay/conflicts.js";
import type { Inode } from "../overlay/inode.js";
import type { Layer } from "../overlay/layer.js";
import { acceptUndone, adoptApplied, type Sourced } from "./aftermath.js";
import { addChanges, type Draft } from "./planner.js";
import * as steps from "./steps.js";

/** An overlay's changes, and its top directory, which is open. */
export interface Changes {
  layer: Layer;
  root: Inode;
}

/**
 * One attempt to apply changes to one folder, called an "application" here and in ../journal. The changes usually come
 * from one overlay, but several overlays may show the same folder.
 */
export class Application {
  readonly store: Store;
  readonly site: Site | undefined;
  readonly folder: Folder;
  journal?: Journal;
  readonly sources: Sourced[] = [];
  /** The items that each phase has work for, in the order of that work. */
  readonly #work: Map<Phase, number[]>;
  readonly #rewritten = new Set<number>();
  /** The journal's directory, unless that is the top. */
  #home?: StoreDirectory;

  constructor(
    readonly overlays: Changes[],
    id: string,
    reusesDirectories: boolean,
  ) {
    this.store = overlays[0].layer.table.lower;
    this.site = sites.get(this.store);
    const draft: Draft = { items: [], sources: [] };
    for (const { layer, root } of overlays) {
      addChanges(draft, root, reusesDirectories);
      if (draft.sources[TOP].inode === root) this.sources[TOP] = { inode: root, layer };
      for (const source of draft.sources.slice(this.sources.length)) this.sources.push({ ...source, layer });
    }
    this.folder = new Folder(overlays[0].root.lowerDirectory!, draft.items, id);
    this.#work = scheduleWork(draft);
  }

  get stepCount(): number {
    return [...this.#work.values()].reduce((count, indices) => count + indices.length, 0);
  }

  /** Whether the changes add no file and no bytes, as when they only delete and rename. */
  get needsNoRoom(): boolean {
    return [plan.PLANNING, plan.STAGING].every((phase) => this.#work.get(phase)!.length === 0);
  }

  /** Finds the journal of another application, running or interrupted, that conflicts with this one. */
  sightOther(): Sighting | undefined {
    const { folder, site } = this;
    const sightings = sightOutside(site);
    const directories = topDown(folder.items, "from").filter((index) => isDirectoryItem(folder.items[index]));
    folder.each(directories, (_, index) => {
      try {
        const sighting = sightIn(folder.directory(index), site, () => [folder.pathOf(index, "from")]);
        if (sighting) sightings.push(sighting);
      } catch (error) {
        // A directory that is gone is a conflict, and is reported as one.
        if (!hasCode(error, "ENOENT", "ENOTDIR", "ELOOP")) throw error;
      }
    });
    folder.close();
    return sightings.find(({ id }) => id !== folder.id);
  }

  refuseConflicts(): void {
    for (const { layer, root } of this.overlays) refuseConflicts(layer, root);
  }

  /** Recovering would take a guest's file of that name for a journal, so none is ever put in a folder. */
  refuseJournalName(): void {
    const index = this.folder.items.findIndex((item) => !stays(item) && item.to?.name.toLowerCase() === JOURNAL_NAME);
    if (index < 0) return;
    throw new StepError(this.folder.pathOf(index), refusal("EINVAL", "this name is reserved for the journal"));
  }

  /**
   * Makes the journal in the highest directory that can take it, or else outside the folder. Throws EEXIST if that place
   * has one.
   */
  createJournal(prefersOutside: boolean): void {
    const { folder, site } = this;
    let failure: unknown = errnoError("EACCES");
    const tryIn = (home: StoreDirectory, name: string, where: Pick<Header, "home" | "folder">, path?: string) => {
      try {
        const found = home.lookup(name);
        // A directory or a symlink is no journal, and would hold the name for ever.
        if (found && !isFile(found)) throw errnoError("EPERM", "open");
        if (!home.createFile || !home.unlink) throw errnoError("EPERM");
        this.journal = Journal.create(home as Required<StoreDirectory>, name);
      } catch (error) {
        if (home !== folder.top) closeQuietly(home);
        if (!hasCode(error, "EACCES", "EPERM", "EROFS")) throw error;
        failure = error;
        return false;
      }
      if (home !== folder.top) this.#home = home;
      this.journal.hostPath = path;
      this.journal.begin({ id: folder.id, holder: site?.holder(), ...where });
      return true;
    };

    const tryInside = () =>
      lastingDirectories(folder.items, site !== undefined).some((index) => {
        const home = index === TOP ? [] : folder.pathOf(index).split("/");
        return tryIn(folder.openAnew(index), JOURNAL_NAME, { home }, site?.pathOf(...home, JOURNAL_NAME));
      });
    const tryOutside = () =>
      site?.sparePaths().some((path) => {
        const parent = unlessForbidden(() => site.openParentOf(path));
        return parent && tryIn(parent.directory, parent.name, { folder: site.realPath() }, path);
      });
    if (!(prefersOutside ? tryOutside() || tryInside() : tryInside() || tryOutside())) throw failure;
  }

  /** Runs one phase, and flushes it. PLANNING only copies the old and new bytes of changed files into the journal. */
  run(phase: Phase, onStep: () => void): void {
    const { folder } = this;
    const journal = this.journal!;
    const work = this.#work.get(phase)!;
    if (work.length === 0) return;
    if (phase !== plan.PLANNING) journal.enter(phase);
    folder.each(work, (item, index) => {
      const source = this.sources[index];
      const step = { folder, journal, item, index, inode: source.inode, layer: source.layer };
      if (phase === plan.PLANNING) steps.recordPatch(step);
      else if (phase === plan.UNLOCKING) steps.unlock(step);
      else if (phase === plan.STAGING) steps.stage(step);
      else if (phase === plan.VACATING) steps.vacate(step, () => this.#isNameNeeded(item));
      else if (phase === plan.REWRITING) steps.rewrite(step, () => this.#rewritten.add(index));
      else {
        steps.fill(step);
        const filled = folder.stat(index);
        source.identity = identityOf(filled);
        source.name = filled.trueName;
      }
      onStep();
    });
    folder.flush();
  }

  undo(): void {
    if (!this.journal) return;
    const hasBegun = this.journal.phase !== plan.PLANNING;
    undo(this.folder, this.journal, this.#rewritten);
    if (hasBegun) acceptUndone(this.folder, this.sources, this.#rewritten);
  }

  /** With `isRetry`, an earlier call failed partway, so the disk is first searched to find where each item is. */
  complete(isRetry: boolean): void {
    if (isRetry && !this.journal!.isClosed) survey(this.folder, this.journal!);
    complete(this.folder, this.journal!);
  }

  /** Makes the overlays show the folder as it is now, with no changes. */
  adopt(): void {
    adoptApplied(this.folder.items, this.sources);
    for (const { layer } of this.overlays) layer.reset();
    this.sources.forEach(({ inode, layer }, index) => stays(this.folder.items[index]) || layer.table.reopen(inode));
  }

  close(): void {
    this.folder.close();
    this.journal?.close();
    if (this.#home) closeQuietly(this.#home);
    this.journal = this.#home = undefined;
  }

  #isNameNeeded({ from }: Item): boolean {
    return this.folder.items.some(({ to }) => plan.isSamePlace(to, from));
  }
}

function scheduleWork({ items, sources }: Draft): Map<Phase, number[]> {
  const [oldTree, newTree] = [topDown(items, "from"), topDown(items, "to")];
  const select = (order: number[], hasWork: (item: Item, index: number) => unknown) =>
    order.filter((index) => hasWork(items[index], index));
  const isLink = (item: Item) => item.linkTo !== undefined;
  return new Map([
    [plan.PLANNING, select(oldTree, (item, index) => item.after && sources[index].inode.contents)],
    [plan.UNLOCKING, select(oldTree, (item) => item.unlockedMode !== undefined)],
    [plan.STAGING, [...select(newTree, (item) => item.to && !item.from && !isLink(item)), ...select(newTree, isLink)]],
    [plan.VACATING, select(oldTree, (item) => !stays(item)).reverse()],
    [plan.FILLING, select(newTree, (item) => !stays(item))],
    [plan.REWRITING, select(oldTree, (item) => item.after)],
  ]);
}

/**
 * The directories that can hold the journal, highest first: those that keep their path and stay accessible to their
 * owner while applying. A store that is not a host directory has no other place for a journal, so its top always
 * counts.
 */
function lastingDirectories(items: Item[], hasSite: boolean): number[] {
  const isLocked = ({ lentMode, unlockedMode }: Item) => lentMode !== undefined || unlockedMode !== undefined;
  if (isLocked(items[TOP])) return hasSite ? [] : [TOP];
  const lasts = (item: Item) => isDirectoryItem(item) && stays(item) && !isLocked(item);
  const children = plan.groupByDirectory(items, (item) => (lasts(item) ? item.from : undefined));
  const found = [TOP];
  for (const index of found) for (const child of children.get(index) ?? []) found.push(child);
  return found;
}
