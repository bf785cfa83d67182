// `fs.globSync`, which Node has from version 22.

import { MODE_TO_TYPE_SHIFT } from "../../../assembly/abi/core.js";
import { unless } from "../../base/errors.js";
import { invalidType } from "../arguments.js";
import { type PathLike, toPath } from "../conversions.js";
import { join, normalize, resolve } from "../path-text.js";
import { loop, once } from "../replay.js";
import { type Dirent, DirentClass } from "../stats.js";
import { toOptions, toBoolean } from "../sync/options.js";
import type { SyncCalls } from "../sync/types.js";
import type { Context } from "./context.js";
import { ANY_DEPTH, type Segment, matchesPath, parsePattern } from "./glob-pattern.js";

interface Options {
  cwd?: PathLike;
  exclude?: string[] | ((entry: string | Dirent) => boolean);
  withFileTypes?: boolean;
}

/** A path that has matched the segments of a pattern before `index`. `id` tells the patterns apart. */
interface Search {
  path: string;
  id: number;
  index: number;
}

export function globSync(
  context: Context,
  fs: SyncCalls,
  patterns: string | string[],
  options: unknown,
): (string | Dirent)[] {
  const { cwd = ".", exclude, withFileTypes } = toOptions<Options>(options);
  const top = context.respell(toPath(cwd, "options.cwd"));
  const wantsEntries = toBoolean(withFileTypes, "withFileTypes");
  const locate = (path: string): string => (path.startsWith("/") ? path : join(top, path));
  const excluded = typeof exclude === "function" ? [] : parseAll(exclude ?? [], "options.exclude");

  /** What the caller gets for a path, or nothing if the path is missing or excluded. */
  const describe = (path: string, takesAll: boolean): string | Dirent | undefined => {
    const stats = unlessMissing(() => fs.lstatSync(locate(path)));
    if (!stats) return;
    const isExcludedBy = (pattern: Segment[]): boolean =>
      matchesPath(pattern, pattern[0] === "/" ? resolve(context.locate(top), path) : path) ||
      // As in Node, "dir/**" excludes the directory itself from a search that ends in "**" too.
      (takesAll && pattern.at(-1) === ANY_DEPTH && stats.isDirectory() && isExcludedBy(pattern.slice(0, -1)));
    if (excluded.some(isExcludedBy)) return;
    const whole = normalize(locate(path));
    const [name, type] = [whole.slice(whole.lastIndexOf("/") + 1), stats.mode >> MODE_TO_TYPE_SHIFT];
    const result = wantsEntries ? new DirentClass(name, type, normalize(`${whole}/..`)) : path;
    return typeof exclude === "function" && path !== "." && once(() => exclude(result)) ? undefined : result;
  };

  const parsed = once(() => parseAll(patterns, "pattern"));
  const { found, seen, pending } = once(() => ({
    found: new Map<string, string | Dirent>(),
    seen: new Set<string>(),
    pending: parsed.map((_, id): Search => ({ path: ".", id, index: 0 })).reverse(),
  }));

  /** The searches that one more segment leads to. */
  const advance = ({ path, id, index }: Search): Search[] => {
    const segment = parsed[id][index];
    const isLast = index + 1 === parsed[id].length;
    const matched = (path: string): Search => ({ path, id, index: index + 1 });
    if (segment === "" && !unlessMissing(() => fs.statSync(locate(path)).isDirectory())) return [];
    if (typeof segment === "string") return [matched(normalize(segment === "/" ? "/" : join(path, segment)))];
    const entries = unlessMissing(() => fs.readdirSync(locate(path), { withFileTypes: true }));
    const next = entries && segment === ANY_DEPTH ? [matched(path)] : [];
    for (const entry of entries ?? []) {
      const below = normalize(join(path, entry.name));
      if (segment !== ANY_DEPTH) {
        // As in Node, no wildcard goes through a symlink, though a pattern may end at one.
        if (segment.test(entry.name) && (entry.isDirectory() || isLast)) next.push(matched(below));
      } else if (!entry.name.startsWith(".")) {
        if (entry.isDirectory()) next.push({ path: below, id, index });
        else if (isLast) next.push(matched(below));
      }
    }
    return next;
  };

  loop(() => {
    const search = pending.at(-1);
    if (!search) return false;
    const { path, id, index } = search;
    const key = `${id} ${index} ${path}`;
    const result = seen.has(key) ? undefined : describe(path, parsed[id].at(-1) === ANY_DEPTH);
    const isWhole = index === parsed[id].length;
    const next = result === undefined || isWhole ? [] : advance(search);
    once(() => {
      pending.pop();
      seen.add(key);
      if (result !== undefined && isWhole) found.set(path, result);
      for (const each of next.reverse()) pending.push(each);
    });
    return true;
  });
  return [...found.values()];
}

function parseAll(patterns: unknown, name: string): Segment[][] {
  return [patterns].flat().flatMap((pattern) => {
    if (typeof pattern !== "string") throw invalidType(name, "of type string or an array of strings", pattern);
    return pattern ? parsePattern(pattern) : [];
  });
}

function unlessMissing<T>(call: () => T): T | undefined {
  return unless(["ENOENT", "ENOTDIR", "ELOOP", "EACCES", "ENAMETOOLONG"], call);
}
