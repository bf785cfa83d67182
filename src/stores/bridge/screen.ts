// Keeps hidden names from the core. Each open directory of a mount with `hide` has a screen, through which the core
// looks up and lists, and which it asks before a name is made. To the core a hidden name is simply missing, so no walk,
// symlink or bind mount leads to it, and no check answers differently because it exists.

import { unless, unlessFailing } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import { refusal } from "../common/refusal.js";
import { Trail } from "../common/trail.js";
import type { StoreAttributes, StoreDirectory } from "../contract.js";
import { checkListedName } from "./listing.js";
import { COMPARISONS, type Comparison, keysOf, type Step } from "./patterns.js";

/** Whether a directory compares names in this way, or undefined if there is no telling. */
export type Test = (comparison: Comparison) => boolean | undefined;

/** A directory below the one that is being searched. */
interface Branch {
  parent?: Branch;
  name: string;
}

export class Screen {
  /** What is left of the patterns after the path to this directory, in their order. */
  readonly steps: Step[];
  readonly #directory: StoreDirectory;
  readonly #tested = new Map<Comparison, boolean | undefined>();

  constructor(steps: Step[], directory: StoreDirectory) {
    this.steps = steps;
    this.#directory = directory;
  }

  /** The screen of the subdirectory `name`, which is open as `directory`. */
  enter(name: string, directory: StoreDirectory): Screen {
    return new Screen(this.stepsBelow(name), directory);
  }

  stepsBelow(name: string, test: Test = this.test): Step[] {
    const matches = matcherFor(name, test);
    const below = this.steps.flatMap((step) => [step.atAnyDepth && step, step.next && matches(step) && step.next]);
    return [...new Set(below.filter((step) => !!step))];
  }

  lookup(name: string): StoreAttributes | undefined {
    const found = this.#directory.lookup(name);
    return found && !this.#hidesEntry(name, found) ? found : undefined;
  }

  /** Hidden names are left out before they get cookies, since a gap in those would show where a name sorts. */
  list(): string[] {
    return this.#directory.list().filter((name) => {
      checkListedName(name);
      const hidesFile = this.#hides(name, false);
      return hidesFile === this.#hides(name, true) ? !hidesFile : unless(["EACCES"], () => this.lookup(name));
    });
  }

  /** Refuses a new name that would be hidden, or would replace a hidden file. */
  mayMake(name: string, makesDirectory: boolean, test: Test): void {
    const found = this.#directory.lookup(name);
    if (this.#hides(name, makesDirectory, test) || (found && this.#hidesEntry(name, found)))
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

  /** Tries another spelling of a listed name. This is needed only for a name that is a near miss for a pattern. */
  readonly test: Test = (comparison) => {
    const answer = this.#tested.get(comparison) ?? unlessFailing(() => this.#tryRespelling(comparison));
    this.#tested.set(comparison, answer);
    return answer;
  };

  #tryRespelling({ respell }: Comparison): boolean | undefined {
    const names = this.#directory.list();
    for (const name of names) {
      const other = respell!(name) ?? name;
      if (other === name) continue;
      if (this.#directory.lookup(other)) return !names.includes(other);
      // If the file has gone meanwhile, missing it says nothing.
      if (this.#directory.lookup(name)) return false;
    }
  }

  /** The last pattern that matches decides. */
  #hides(name: string, asDirectory: boolean, test: Test = this.test): boolean {
    const matches = matcherFor(name, test);
    const last = this.steps.findLast((step) => !step.next && (asDirectory || !step.onlyDirectories) && matches(step));
    return last?.negated === false;
  }

  #hidesEntry(name: string, found: StoreAttributes): boolean {
    return this.#hides(found.trueName ?? name, isDirectory(found));
  }

  /** Throws if a directory below cannot be listed, since it might hold one. */
  #holdsHiddenName(): boolean {
    const pending: Branch[] = [{ name: "" }];
    const trail = new Trail<Branch, Screen>(pending[0], this, {
      parentOf: ({ parent }) => parent!,
      open: (parent, { name }) => parent.enter(name, parent.#directory.openDirectory(name)),
      close: (screen) => screen.#directory.close(),
    });
    try {
      for (let parent; (parent = pending.pop());) {
        const screen = trail.reach(parent);
        if (screen.steps.every(({ negated }) => negated)) continue;
        for (const name of screen.#directory.list()) {
          checkListedName(name);
          const found = screen.#directory.lookup(name);
          if (found && screen.#hidesEntry(name, found)) return true;
          if (found && isDirectory(found)) pending.push({ parent, name });
        }
      }
      return false;
    } finally {
      trail.close();
    }
  }
}

/** Another spelling matches if the directory takes it for the same name. When there is no telling, the name is hidden. */
function matcherFor(name: string, test: Test): (step: Step) => boolean {
  const keys = keysOf(name);
  return ({ shapes, negated }) =>
    COMPARISONS.some((way, at) => shapes[at].test(keys[at]) && (!way.respell || (test(way) ?? !negated)));
}
