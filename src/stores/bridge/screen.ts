// Keeps hidden names from the core. Each open directory of a mount with `hide` has a screen, through which the core
// looks up and lists, and which it asks before a name is made. To the core a hidden name is simply missing, so no walk,
// symlink or bind mount leads to it, and no check answers differently because it exists.

import { unless } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import { together } from "../../core/restartable.js";
import { listDetailed, nameOf } from "../common/open.js";
import { refusal } from "../common/refusal.js";
import { Trail } from "../common/trail.js";
import type { StoreAttributes, StoreDirectory, StoreEntry } from "../contract.js";
import { type Above, Comparing, COMPARISONS } from "./comparing.js";
import { checkListedName } from "./listing.js";
import { keysOf, type Step } from "./patterns.js";

/** A directory below the one that is being searched. */
interface Branch {
  parent?: Branch;
  name: string;
}

export class Screen {
  /** What is left of the patterns after the path to this directory, in their order. */
  readonly steps: Step[];
  readonly #directory: StoreDirectory;
  readonly #comparing: Comparing;

  constructor(steps: Step[], directory: StoreDirectory, above: Above) {
    this.steps = steps;
    this.#directory = directory;
    this.#comparing = new Comparing(directory, above);
  }

  /** The steps of the subdirectory `name`. */
  stepsBelow(name: string): Step[] {
    const matches = this.#matcherFor(name);
    const below = this.steps.flatMap((step) => [step.atAnyDepth && step, step.next && matches(step) && step.next]);
    return [...new Set(below.filter((step) => !!step))];
  }

  lookup(name: string): StoreAttributes | undefined {
    const found = this.#directory.lookup(name);
    return found && !this.#hidesEntry(name, found) ? found : undefined;
  }

  /** Hidden names are left out before they get cookies, since a gap in those would show where a name sorts. */
  list(): (string | StoreEntry)[] {
    return listDetailed(this.#directory).filter((entry) => {
      const name = nameOf(entry);
      checkListedName(name);
      const hidesFile = this.#hides(name, false);
      return hidesFile === this.#hides(name, true) ? !hidesFile : unless(["EACCES"], () => this.lookup(name));
    });
  }

  /** Refuses a new name that would be hidden, or would replace a hidden file. */
  mayMake(name: string, makesDirectory: boolean): void {
    const found = this.#directory.lookup(name);
    if (this.#hides(name, makesDirectory) || (found && this.#hidesEntry(name, found)))
      throw refusal("ENOENT", "the mount hides this name");
  }

  /**
   * Refuses to move this directory if a hidden name would go with it. It must also keep its steps, whatever it holds
   * now: a descriptor keeps its screen, and an overlay goes on showing what is put in the directory's old place.
   */
  mayMove(newSteps: Step[]): void {
    if (newSteps.length !== this.steps.length || newSteps.some((step) => !this.steps.includes(step)))
      throw refusal("EPERM", "the mount hides other names below the new path than below the old one");
    if (this.#holdsHiddenName()) throw refusal("EPERM", "the directory holds a name that the mount hides");
  }

  /** Another spelling matches if the directory takes it for the same name. When there is no telling, it is hidden. */
  #matcherFor(name: string): (step: Step) => boolean {
    const keys = keysOf(name);
    return ({ shapes, negated }) =>
      COMPARISONS.some((way, at) => shapes[at].test(keys[at]) && (this.#comparing.uses(way) ?? !negated));
  }

  /** In each list, the last pattern that matches decides. */
  #hides(name: string, asDirectory: boolean): boolean {
    const matches = this.#matcherFor(name);
    let shownBy: number | undefined;
    for (let at = this.steps.length - 1; at >= 0; at--) {
      const step = this.steps[at];
      if (step.list === shownBy || step.next || (step.onlyDirectories && !asDirectory) || !matches(step)) continue;
      if (!step.negated) return true;
      shownBy = step.list;
    }
    return false;
  }

  #hidesEntry(name: string, found: StoreAttributes): boolean {
    return this.#hides(found.trueName ?? name, isDirectory(found));
  }

  /** Throws if a directory below cannot be listed, since it might hold one. */
  #holdsHiddenName(): boolean {
    const pending: Branch[] = [{ name: "" }];
    const above: Above = (visit) => visit(this.#directory) || this.#comparing.above(visit);
    const trail = new Trail<Branch, Screen>(pending[0], this, {
      parentOf: ({ parent }) => parent!,
      open: (parent, { name }) => new Screen(parent.stepsBelow(name), parent.#directory.openDirectory(name), above),
      close: (screen) => screen.#directory.close(),
    });
    let holds = false;
    function* branches(): Generator<Branch> {
      while (pending.length > 0 && !holds) yield pending.pop()!;
    }
    try {
      // A store that waits is asked about a whole level at once, or the search would start again for each name.
      together(branches(), (parent) => {
        const screen = trail.reach(parent);
        if (screen.steps.every(({ negated }) => negated)) return;
        together(screen.#directory.list(), (name) => {
          checkListedName(name);
          const found = holds ? undefined : screen.#directory.lookup(name);
          if (found && screen.#hidesEntry(name, found)) holds = true;
          else if (found && isDirectory(found)) pending.push({ parent, name });
        });
      });
      return holds;
    } finally {
      trail.close();
    }
  }
}
