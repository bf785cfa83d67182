// `--hide`. Its patterns start from the top of each mounted directory. One of those may lie inside another, so each also
// gets the other's patterns, or it would be a way round them.

import { existsSync } from "node:fs";
import { basename, resolve } from "node:path";
import { hostPath } from "../base/host-names.js";
import { printable } from "../base/names.js";
import { keysOf, parsePatterns, type PatternLists } from "../stores/bridge/patterns.js";
import { hostDirectory } from "../stores/host/index.js";
import type { Overlay } from "../stores/overlay.js";
import type { MountRequest } from "./arguments.js";
import { Misuse } from "./failure.js";
import { findHidden, refuseFencedChanges } from "./fences.js";
import { pathDownFrom } from "./host-paths.js";

type Folder = Pick<MountRequest, "host" | "path">;
type Hiding = Folder & { hide: PatternLists };

/** Refuses a pattern that would hide nothing, though it seems to. */
export function checkPatterns(patterns: string[], folders: Folder[]): void {
  for (const pattern of patterns) {
    const refuse = (expected: string) => new Misuse(`--hide needs ${expected}, not "${pattern}"`);
    let steps;
    try {
      steps = parsePatterns([pattern], "");
    } catch (error) {
      throw refuse(/must be (.*); received/s.exec((error as Error).message)![1]);
    }
    if (steps.length === 0) throw refuse("a pattern, with a backslash before a first #");
    const first = pattern.split("/").find(Boolean)!;
    if (folders.some(({ host }) => existsSync(hostPath(`${host}/${first}`)))) continue;
    for (const { host, path } of folders) {
      const top = [path, host, resolve(host), basename(host)].find((top) => pattern.startsWith(`${top}/`));
      if (top && pattern.length > top.length + 1) {
        throw refuse(`a pattern that starts from the top of ${host}, such as "${pattern.slice(top.length)}"`);
      }
    }
  }
}

/** The patterns to mount `mount` with. Throws if another of `mounts` hides the directory itself. */
export function patternsFor(mount: Hiding, mounts: Hiding[]): PatternLists {
  const inherited = mounts.flatMap(({ host, hide }) => {
    if (hide.length === 0) return [];
    // A list of bare names means the same from any top.
    const isNeeded = (list: string[]) => list.some(isAnchored) || !mount.hide.some((own) => areSame(own, list));
    const down = pathDownFrom(host, mount.host);
    if (down?.length && findHidden(hostDirectory(host), hide, [down.join("/")]).length > 0) {
      throw new Error(`--hide hides it in ${printable(host)}`);
    }
    if (down) return hide.filter(isNeeded).map((list) => down.reduce(listBelow, list));
    const up = pathDownFrom(mount.host, host);
    return up ? hide.filter(isNeeded).map((list) => list.map((pattern) => patternAbove(pattern, up))) : [];
  });
  return withoutRepeats([...mount.hide, ...inherited]);
}

export const withoutRepeats = (lists: PatternLists): PatternLists =>
  lists.filter((list, at) => list.length > 0 && lists.findIndex((other) => areSame(other, list)) === at);

/** Throws if the changes at `paths`, or any changes to `folder`, concern a hidden name. */
export function refuseHiddenChanges(folder: Hiding & { overlay: Overlay }, all: Hiding[], paths?: string[]): void {
  refuseFencedChanges(folder.overlay, patternsFor(folder, all), "what --hide hides", paths);
}

/** The pattern for just the path that `names` spell. A pattern is one line, so a wildcard stands for a line's end. */
export const patternOf = (names: string[]): string =>
  names.map((name) => `/${name.replace(/[\\*?[ ]/g, "\\$&").replace(/[\n\r]/g, "?")}`).join("");

const areSame = (a: string[], b: string[]): boolean => a.join("\n") === b.join("\n");

function partsOf(pattern: string): { not: string; body: string; slash: string } {
  const [, not, body, slash] = /^(!?)(.*?)(\/?)$/s.exec(pattern.replace(/^\ufeff|(?<!\\) *\r?$/g, ""))!;
  return { not, body, slash };
}

const isAnchored = (pattern: string): boolean => partsOf(pattern).body.includes("/");

/** `pattern`, for a top from which `names` lead to its own. */
function patternAbove(pattern: string, names: string[]): string {
  const { not, body, slash } = partsOf(pattern);
  return `${not}${patternOf(names)}/${isAnchored(pattern) ? body.replace(/^\//, "") : `**/${body}`}${slash}`;
}

/** What is left of `list` inside the directory `name`. Of equal patterns the last is kept, since it is the one that counts. */
const listBelow = (list: string[], name: string): string[] =>
  [...new Set(list.flatMap((pattern) => patternsBelow(pattern, name)).reverse())].reverse();

function patternsBelow(pattern: string, name: string): string[] {
  if (!isAnchored(pattern)) return [pattern];
  const { not, body, slash } = partsOf(pattern);
  const [first, ...others] = body.replace(/^\//, "").split("/");
  const rest = others.length > 0 ? [`${not}/${others.join("/")}${slash}`] : [];
  if (/^\*\*+$/.test(first)) return [pattern, ...rest.flatMap((each) => patternsBelow(each, name))];
  // The disk may take other spellings for the name, so those count when hiding.
  const [keys, [{ shapes }]] = [keysOf(name), parsePatterns([`/${first}`], "--hide")];
  return shapes.some((shape, way) => shape.test(keys[way]) && (way === 0 || !not)) ? rest : [];
}
