// `--hide`. Its patterns start from the top of each mounted directory. One of those may lie inside another, so it also
// gets what is left of the outer one's patterns, or it would be a way round them.

import { existsSync } from "node:fs";
import { basename, resolve } from "node:path";
import { dispose } from "../base/dispose.js";
import { hasCode } from "../base/errors.js";
import { printable } from "../base/names.js";
import { FileSystem } from "../fs/file-system.js";
import { keysOf, parsePatterns } from "../stores/bridge/patterns.js";
import type { Store } from "../stores/contract.js";
import { hostDirectory } from "../stores/host/index.js";
import { Overlay } from "../stores/overlay.js";
import { compareTrees } from "../stores/overlay/changes.js";
import type { MountRequest } from "./arguments.js";
import { listOf, Misuse } from "./failure.js";
import { pathDownFrom } from "./host-paths.js";
import { hostPath } from "./raw-text.js";

type Folder = Pick<MountRequest, "host" | "path">;
type Hiding = Folder & { hide: string[] };

/** An overlay counts against every filesystem that it is mounted in. */
const UNLIMITED = { maxBytes: Infinity, maxInodes: Infinity };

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
export function patternsFor(mount: Hiding, mounts: Hiding[]): string[] {
  const inherited = mounts.flatMap(({ host, hide }) => {
    const names = hide.length > 0 && pathDownFrom(host, mount.host);
    if (!names) return [];
    if (names.length > 0 && findHidden(hostDirectory(host), hide, [names.join("/")]).length > 0) {
      throw new Error(`--hide hides it in ${printable(host)}`);
    }
    return names.reduce((patterns, name) => [...new Set(patterns.flatMap((each) => patternsBelow(each, name)))], hide);
  });
  return [...mount.hide, ...inherited];
}

/** What is left of `pattern` inside the directory `name`. */
function patternsBelow(pattern: string, name: string): string[] {
  const [, not, body, slash] = /^(!?)(.*?)(\/?)$/s.exec(pattern.replace(/(?<!\\) +$/, ""))!;
  if (!body.includes("/")) return [pattern];
  const [first, ...others] = body.replace(/^\//, "").split("/");
  const rest = others.length > 0 ? [`${not}/${others.join("/")}${slash}`] : [];
  if (/^\*\*+$/.test(first)) return [pattern, ...rest.flatMap((each) => patternsBelow(each, name))];
  // The disk may take other spellings for the name, so those count when hiding.
  const [keys, [{ shapes }]] = [keysOf(name), parsePatterns([`/${first}`], "--hide")];
  return shapes.some((shape, way) => shape.test(keys[way]) && (way === 0 || !not)) ? rest : [];
}

/**
 * Throws if applying would change a hidden name. The guest cannot have done that, but an earlier one may have been run
 * with other patterns, and a hidden file may have been put in a directory that the guest has moved.
 */
export function refuseHiddenChanges(overlay: Overlay, hide: string[]): void {
  if (hide.length === 0) return;
  const layer = Overlay.layerOf(overlay);
  const changes = layer.table.withRoot((root) =>
    compareTrees(layer, root, (error) => {
      throw error;
    }),
  );
  const pathsWith = (side: "original" | "inode") => changes.flatMap((change) => (change[side] ? [change.path] : []));
  const hidden = [
    findHidden(layer.table.lower, hide, pathsWith("original")),
    findHidden(overlay, hide, pathsWith("inode")),
  ];
  const paths = [...new Set(hidden.flat())].map((path) => `'${printable(path)}'`);
  if (paths.length === 0) return;
  throw Object.assign(new Error(`they would change what --hide hides: ${listOf(paths)}`), { overlay });
}

/** Those of `paths` that `store` has, but does not show with `hide`. */
function findHidden(store: Store, hide: string[], paths: string[]): string[] {
  const [whole, screened] = [[], hide].map((hide) => {
    const fs = new FileSystem(UNLIMITED);
    fs.mount("/", store, { readOnly: true, hide });
    return fs;
  });
  function has(fs: FileSystem, path: string): boolean {
    try {
      return Boolean(fs.lstatSync(`/${path}`));
    } catch (error) {
      if (hasCode(error, "ENOENT", "ENOTDIR")) return false;
      throw error;
    }
  }
  try {
    return paths.filter((path) => !has(screened, path) && has(whole, path));
  } finally {
    for (const fs of [whole, screened]) fs[dispose]();
  }
}
