import { identityOf } from "../common/attributes.js";
import type { AsyncStore } from "../contract.js";
import { complete } from "../journal/complete.js";
import { Folder, StepError } from "../journal/folder.js";
import type { Journal } from "../journal/journal.js";
import { isReserved } from "../common/journal-names.js";
import * as plan from "../journal/plan.js";
import { isDirectoryItem, stays, TOP, topDown, type Item, type Phase } from "../journal/plan.js";
import { refusal } from "../common/refusal.js";
import { sightIn, sightOutside, type Sighting } from "../journal/search.js";
import { offersShortcuts } from "../common/shortcuts.js";
import type { Site } from "../journal/site.js";
import { survey } from "../journal/survey.js";
import { undo, type Rewritten } from "../journal/undo.js";
import { able, isKnownToWait } from "../common/open.js";
import { Conflict, refuseConflicts } from "../overlay/conflicts.js";
import type { Inode } from "../overlay/inode.js";
import type { Layer } from "../overlay/layer.js";
import { EVERYTHING, type Part } from "../overlay/part.js";
import { acceptUndone, adoptApplied, type Sourced } from "./aftermath.js";
import { placeJournal } from "./placement.js";
import { addChanges, type Draft } from "./planner.js";
import { closeQuietly } from "../common/release.js";
import { ask, except, type Routine } from "../common/routine.js";
import * as steps from "./steps.js";

/** An overlay's changes, and its top directory, which is open. */
export interface Changes {
  layer: Layer;
  root: Inode;
  site: Site | undefined;
  /** Present if only some of the changes are applied. */
  part?: Part | undefined;
}

/**
 * One attempt to apply changes to one folder, called an "application" here and in ../journal. The changes usually come
 * from one overlay, but several overlays may show the same folder.
 */
export class Application {
  readonly store: AsyncStore;
  readonly site: Site | undefined;
  readonly isMakeshift: boolean;
  readonly folder: Folder;
  journal?: Journal;
  readonly sources: Sourced[] = [];
  /** The items that each phase has work for, in the order of that work. */
  readonly #work: Map<Phase, number[]>;
  readonly #rewritten: Rewritten = new Map();
  /** The places that items move to, made when first needed. */
  #destinations?: Set<string>;

  constructor(
    readonly overlays: Changes[],
    id: string,
    reusesDirectories: boolean,
  ) {
    this.store = overlays[0].layer.table.lower;
    this.site = overlays[0].site;
    this.isMakeshift = overlays[0].layer.table.isMakeshift;
    const draft: Draft = { items: [], sources: [], isMakeshift: this.isMakeshift };
    for (const { layer, root, part = EVERYTHING } of overlays) {
      addChanges(draft, root, part, reusesDirectories);
      if (draft.sources[TOP].inode === root) this.sources[TOP] = { inode: root, layer };
      for (const source of draft.sources.slice(this.sources.length)) this.sources.push({ ...source, layer });
    }
    this.folder = new Folder(overlays[0].root.lowerDirectory!, draft.items, id);
    this.#work = scheduleWork(draft);
  }

  /** Whether another application can make progress while this one waits. */
  get isPatient(): boolean {
    return this.site !== undefined || isKnownToWait(this.store);
  }

  get stepCount(): number {
    return [...this.#work.values()].reduce((count, indices) => count + indices.length, 0);
  }

  /** Whether the changes add no file and no bytes, as when they only delete and rename. */
  get needsNoRoom(): boolean {
    return [plan.PLANNING, plan.STAGING].every((phase) => this.#work.get(phase)!.length === 0);
  }

  /** Finds the journal of another application, running or interrupted, that conflicts with this one. */
  *sightOther(): Routine<Sighting | undefined> {
    const { folder, site } = this;
    const sightings = sightOutside(site);
    const directories = topDown(folder.items, "from").filter((index) => isDirectoryItem(folder.items[index]));
    // Where a guest may use a journal's name, only one at the top counts.
    yield* folder.each(this.store.facts?.keepsNoJournal ? [TOP] : directories, function* (_, index) {
      const look = () => sightIn(folder.directory(index), site, () => [folder.pathOf(index, "from")]);
      // A directory that is gone is a conflict, and is reported as one.
      sightings.push(...((yield* except(["ENOENT", "ENOTDIR", "ELOOP"], ask(look))) ?? []));
    });
    folder.close();
    return sightings.find(({ id }) => id !== folder.id);
  }

  *refuseConflicts(): Routine {
    for (const { layer, root, part = EVERYTHING } of this.overlays) yield* refuseConflicts(layer, root, part);
    yield* this.#refuseOtherFolder();
  }

  /** Refuses, before anything is touched, what could be begun but not finished or taken back. */
  refuseImpossible(): void {
    const { items, top } = this.folder;
    items.forEach((item, index) => {
      try {
        if (isDirectoryItem(item) && !item.from !== !item.to) able(top, "rmdir");
        // Recovering could take a guest's file of that name for a journal, so none is ever made, changed or linked to.
        const names = [(item.after || !stays(item)) && item.to, item.linkTo !== undefined && items[item.linkTo].to];
        if (names.some((place) => place && isReserved(place.name))) {
          throw refusal("EINVAL", "this name is reserved for the journal");
        }
      } catch (error) {
        throw new StepError(this.folder.pathOf(index), error);
      }
    });
  }

  /** Throws EEXIST if another application has just made its own. */
  *createJournal(prefersOutside: boolean): Routine {
    const { journal, header } = yield* placeJournal(
      this.folder,
      this.site,
      offersShortcuts(this.store),
      prefersOutside,
    );
    yield* (this.journal = journal).begin(header);
  }

  /** Runs one phase, and flushes it. PLANNING only copies the old and new bytes of changed files into the journal. */
  *run(phase: Phase, onStep: () => void): Routine {
    const { folder } = this;
    const journal = this.journal!;
    const work = this.#work.get(phase)!;
    if (work.length === 0) return;
    if (phase !== plan.PLANNING) yield* journal.advance(phase);
    yield* folder.each(work, (_, index) => this.#take(phase, index, onStep));
    yield* folder.flush();
  }

  /** Throws if the folder is not as the phases have left it. */
  *confirm(): Routine {
    const { folder } = this;
    folder.close();
    yield* folder.each(topDown(folder.items, "from"), (_, index) => {
      const { identity, inode, reused = inode } = this.sources[index];
      return steps.confirm(this.#stepFor(index), identity ?? reused.identity);
    });
    yield* this.#refuseOtherFolder();
    yield* this.journal!.refuseInterference();
  }

  *undo(): Routine {
    const { folder, journal } = this;
    if (!journal) return;
    if (journal.isClosed || journal.phase === plan.PLANNING) return yield* journal.remove();
    // The other process has moved the files, so what this one knows of them is no longer true.
    if (yield* ask(() => journal.isTakenOver)) throw refusal("EBUSY", "another process has taken over");
    yield* survey(folder, journal, this.isMakeshift);
    // A makeshift store may have copied what a directory holds, and the new times must not count as a conflict.
    for (const [index, source] of this.isMakeshift ? this.sources.entries() : []) {
      if (folder.items[index].before)
        source.isUnedited ||= yield* except("any", steps.isCarriedIntact(this.#stepFor(index)));
    }
    yield* undo(folder, journal, this.#rewritten);
    yield* acceptUndone(folder, this.sources, this.#rewritten);
  }

  /** With `isRetry`, an earlier call failed partway, so the disk is first searched to find where each item is. */
  *complete(isRetry: boolean): Routine {
    if (isRetry && !this.journal!.isClosed) yield* survey(this.folder, this.journal!, this.isMakeshift);
    yield* complete(this.folder, this.journal!);
  }

  adopt(): Routine {
    return adoptApplied(this.folder, this.sources, this.#forget());
  }

  *close(): Routine {
    this.folder.close();
    if (!this.journal) return;
    yield* this.journal.finish();
    if (this.journal.directory !== this.folder.top) closeQuietly(this.journal.directory);
    this.journal = undefined;
  }

  *#take(phase: Phase, index: number, onStep: () => void): Routine {
    const [source, step] = [this.sources[index], this.#stepFor(index)];
    yield* step.journal.refuseInterference();
    if (phase === plan.PLANNING) yield* steps.recordPatch(step);
    else if (phase === plan.UNLOCKING) yield* steps.unlock(step);
    else if (phase === plan.STAGING) yield* steps.stage(step);
    else if (phase === plan.VACATING)
      yield* steps.vacate(
        step,
        () => this.#isNameNeeded(step.item),
        () => (source.isUnedited = true),
      );
    else if (phase === plan.REWRITING) yield* steps.rewrite(step, () => this.#rewritten.set(index, false));
    else {
      yield* steps.fill(step);
      const filled = yield* this.folder.stat(index);
      source.identity = identityOf(filled);
      source.name = filled.trueName;
    }
    if (phase === plan.REWRITING) this.#rewritten.set(index, true);
    onStep();
  }

  *#forget(): Routine {
    for (const { layer, part } of this.overlays) {
      if (!part) layer.reset();
      yield* part?.forget() ?? layer.table.reattachAll();
    }
  }

  /** A journal names folders by their paths, and a guest may have made this one's lead to another folder. */
  *#refuseOtherFolder(): Routine {
    if ((yield* ask(() => this.site?.holds(this.folder.top))) === false) throw new Conflict(".", "replaced");
  }

  #stepFor(index: number): steps.Step {
    const { inode, layer } = this.sources[index];
    return { folder: this.folder, journal: this.journal!, item: this.folder.items[index], index, inode, layer };
  }

  #isNameNeeded({ from }: Item): boolean {
    const keyOf = (place?: plan.Place) => `${place?.directory}/${place?.name}`;
    return (this.#destinations ??= new Set(this.folder.items.map(({ to }) => keyOf(to)))).has(keyOf(from));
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
