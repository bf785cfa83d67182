// Globs are parsed by minimatch, as in Node. It gives a test for each name, and walks no directory.

import { GLOBSTAR, Minimatch, type MinimatchOptions } from "minimatch";

/** Stands for `**`. */
export const ANY_DEPTH: typeof GLOBSTAR = GLOBSTAR;

/** What one name must match. A pattern that is absolute starts with "/", and one that ends in a slash ends with "". */
export type Segment = string | RegExp | typeof ANY_DEPTH;

const OPTIONS: MinimatchOptions = {
  platform: "linux",
  // As in Node, a backslash separates names and does not escape, and a leading ! or # means nothing special.
  windowsPathsNoEscape: true,
  nonegate: true,
  nocomment: true,
  // Leaves each `..` for the filesystem to follow.
  optimizationLevel: 0,
};

/** Returns one list of segments for each alternative that the braces give. */
export function parsePattern(pattern: string): Segment[][] {
  return new Minimatch(pattern, OPTIONS).set.map(([first, ...rest]) => [first || "/", ...rest]);
}

export function matchesPath(pattern: Segment[], path: string): boolean {
  const names = path.split("/").map((name) => name || "/");
  const segments = pattern.filter((segment) => segment !== "." && segment !== "");
  const matchesFrom = (index: number, at: number): boolean => {
    if (index === segments.length || at === names.length) return index === segments.length && at === names.length;
    const segment = segments[index];
    if (segment === ANY_DEPTH) {
      if (matchesFrom(index + 1, at)) return true;
      return !names[at].startsWith(".") && (matchesFrom(index, at + 1) || matchesFrom(index + 1, at + 1));
    }
    return (
      (typeof segment === "string" ? segment === names[at] : segment.test(names[at])) && matchesFrom(index + 1, at + 1)
    );
  };
  return matchesFrom(0, 0);
}
