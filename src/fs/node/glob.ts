// `fs.globSync`, which Node has from version 22.

import { MODE_TO_TYPE_SHIFT } from "../../../assembly/abi/core.js";
import { invalidType } from "../../base/arguments.js";
import { unless } from "../../base/errors.js";
import { type PathLike, toPath } from "../conversions.js";
import { join, normalize, resolve } from "../path-text.js";
import { type Dirent, DirentClass } from "../stats.js";
import { toOptions, toBoolean } from "../sync/options.js";
import type { SyncCalls } from "../sync/types.js";
import { ANY_DEPTH, type Segment, matchesPath, parsePattern } from "./glob-pattern.js";

interface Options {
  cwd?: PathLike;
  exclude?: string[] | ((entry: string | Dirent) => boolean);
  withFileTypes?: boolean;
}

export function globSync(fs: SyncCalls, patterns: string | string[], options: unknown): (string | Dirent)[] {
  const { cwd = ".", exclude, withFileTypes } = toOptions<Options>(options);
  const top = toPath(cwd, "options.cwd");
  const wantsEntries = toBoolean(withFileTypes, "withFileTypes");
  const locate = (path: string): string => (path.startsWith("/") ? path : join(top, path));
  const excluded = typeof exclude === "function" ? [] : parseAll(exclude ?? [], "options.exclude");

  /** What the caller gets for a path, or nothing if the path is missing or excluded. */
  const describe = (path: string): string | Dirent | undefined => {
    const stats = unlessMissing(() => fs.lstatSync(locate(path)));
    if (!stats || excluded.some((pattern) => matchesPath(pattern, pattern[0] === "/" ? resolve(top, path) : path)))
      return;
    const whole = normalize(locate(path));
    const [name, type] = [whole.slice(whole.lastIndexOf("/") + 1), stats.mode >> MODE_TO_TYPE_SHIFT];
    const result = wantsEntries ? new DirentClass(name, type, normalize(`${whole}/..`)) : path;
    return typeof exclude === "function" && path !== "." && exclude(result) ? undefined : result;
  };

  const found = new Map<string, string | Dirent>();
  const seen = new Set<string>();
  const search = (path: string, pattern: Segment[], index: number, id: number): void => {
    if (seen.size === seen.add(`${id} ${index} ${path}`).size) return;
    const result = describe(path);
    if (result === undefined) return;
    if (index === pattern.length) return void found.set(path, result);
    const segment = pattern[index];
    if (segment === "" && !unlessMissing(() => fs.statSync(locate(path)).isDirectory())) return;
    if (typeof segment === "string")
      return search(normalize(segment === "/" ? "/" : join(path, segment)), pattern, index + 1, id);
    const entries = unlessMissing(() => fs.readdirSync(locate(path), { withFileTypes: true }));
    if (entries && segment === ANY_DEPTH) search(path, pattern, index + 1, id);
    for (const entry of entries ?? []) {
      const below = normalize(join(path, entry.name));
      if (segment !== ANY_DEPTH) {
        // As in Node, no wildcard goes through a symlink, though a pattern may end at one.
        if (segment.test(entry.name) && (entry.isDirectory() || index + 1 === pattern.length))
          search(below, pattern, index + 1, id);
      } else if (!entry.name.startsWith(".")) {
        if (entry.isDirectory()) search(below, pattern, index, id);
        else if (index + 1 === pattern.length) search(below, pattern, index + 1, id);
      }
    }
  };
  parseAll(patterns, "pattern").forEach((pattern, id) => search(".", pattern, 0, id));
  return [...found.values()];
}

function parseAll(patterns: unknown, name: string): Segment[][] {
  return [patterns].flat().flatMap((pattern) => {
    if (typeof pattern !== "string") throw invalidType(name, "a string or an array of strings", pattern);
    return pattern ? parsePattern(pattern) : [];
  });
}

function unlessMissing<T>(call: () => T): T | undefined {
  return unless(["ENOENT", "ENOTDIR", "ELOOP", "EACCES", "ENAMETOOLONG"], call);
}
