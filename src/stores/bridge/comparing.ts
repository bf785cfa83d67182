// Where a disk ignores case, `.ENV` is the file `.env`, so a pattern for one must hide the other, and elsewhere it must
// not. The rule differs by disk and even by directory, so the directory is tested. That is needed only for a name that
// is a near miss for a pattern.

import { unlessFailing } from "../../base/errors.js";
import { looseKey, otherNormalForm, swapCase } from "../common/spelling.js";
import type { StoreDirectory } from "../contract.js";

/** A way in which a disk may compare names. */
interface Comparison {
  /** Equal for the names that such a disk takes for one. */
  key(text: string): string;
  /** Another spelling of `name`, if it has one, with which a disk can be tested. */
  respell?(name: string): string | undefined;
  /** Matches what such a disk may drop from the end of a name. */
  dropped?: string;
}

export const COMPARISONS: Comparison[] = [
  { key: (text) => text },
  { key: (text) => text.normalize(), respell: otherNormalForm },
  {
    // The slash keeps final dots, without which the pattern `*.` would match every name.
    key: (text) =>
      looseKey(`${text}/`).slice(0, -1).normalize().replaceAll("ς", "σ").replaceAll("[:upper:]", "[:lower:]"),
    respell: swapCase,
    dropped: "[. ]*",
  },
];

/** Visits the directories above one, nearest first, until `visit` returns true. Says whether it did. */
export type Above = (visit: (directory: StoreDirectory) => boolean) => boolean;

/** How one directory compares names. */
export class Comparing {
  readonly above: Above;
  readonly #directory: StoreDirectory;
  readonly #known = new Map<Comparison, boolean | undefined>();

  constructor(directory: StoreDirectory, above: Above) {
    this.#directory = directory;
    this.above = above;
  }

  /** Undefined if there is no telling. */
  uses(comparison: Comparison): boolean | undefined {
    if (!comparison.respell) return true;
    const answer = this.#known.get(comparison) ?? unlessFailing(() => this.#test(comparison));
    this.#known.set(comparison, answer);
    return answer;
  }

  /** A directory with no name to try is like the one above it on the same disk. What an overlay adds is on no disk. */
  #test(comparison: Comparison): boolean | undefined {
    let disk = this.#directory.stat().dev;
    if (disk === undefined) this.above((directory) => (disk = directory.stat().dev) !== undefined);
    let answer: boolean | undefined;
    const settles = (directory: StoreDirectory) =>
      (directory.stat().dev ?? disk) !== disk || (answer = tryRespelling(directory, comparison, disk)) !== undefined;
    if (!settles(this.#directory)) this.above(settles);
    return answer;
  }
}

function tryRespelling(directory: StoreDirectory, { respell }: Comparison, disk: unknown): boolean | undefined {
  const names = directory.list();
  for (const name of names) {
    const other = respell!(name) ?? name;
    if (other === name) continue;
    const isFound = directory.lookup(other) !== undefined;
    if (isFound && !names.includes(other)) return true;
    // If the file has gone meanwhile, missing it says nothing.
    const file = directory.lookup(name);
    if (file && file.dev === disk) return false;
  }
}
