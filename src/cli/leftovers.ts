// Tells the user of files that the guest wrote to memory when they were plainly meant for the host.

import { join } from "node:path";
import { unlessFailing } from "../base/errors.js";
import { printable } from "../base/names.js";
import type { FileSystem } from "../fs/file-system.js";
import { mountPathOf, pathBelow } from "../wasi/guest/mount-names.js";
import type { MountRequest, Request } from "./arguments.js";
import { tell } from "./output.js";
import type { Setting } from "./prepare.js";

const MOST_NAMED = 3;

/**
 * With a directory mounted, all that is outside /tmp counts. So does whatever an argument names, even in /tmp or with
 * nothing mounted. Where a writable directory is the root, /tmp counts too, since the guest may have meant ./tmp.
 */
export function tellOfLeftovers(request: Request, setting: Setting): void {
  const [root] = setting.mounts;
  const isTmpInRoot = root?.tmp?.state === "supplied" && isKept(root, request);
  const found = new Set<string>();
  search: for (const top of [
    ...placesToSearch(request),
    ...(isTmpInRoot ? pathsIn(setting.fs, "/tmp").reverse() : []),
  ]) {
    for (const path of writtenIn(top, setting)) if (found.add(path).size > MOST_NAMED) break search;
  }
  if (found.size === 0) return;
  const paths = [...found];
  const list = paths.slice(0, MOST_NAMED).join(", ") + (paths.length > MOST_NAMED ? " and more" : "");
  const lost = `the guest wrote ${list} to memory and not to the host, so ${paths.length > 1 ? "they are" : "it is"} lost`;
  const advice = isTmpInRoot ? `make ${join(root.host, "tmp")} to keep what is in /tmp` : adviceOn(paths[0], request);
  tell(printable(`${lost}; ${advice}`));
}

function isKept({ kind }: MountRequest, { apply, pending }: Request): boolean {
  return kind === "dir" || (kind === "overlay" && (apply || pending !== undefined));
}

function placesToSearch({ args, cwd, mounts }: Request): Set<string> {
  // A path may be the value of an option, as in --out=PATH, of=PATH and -oPATH.
  const typed = args.flatMap((argument) => [argument, argument.replace(/^([\w-]+=|-\w)/, "")]).filter(Boolean);
  const named = typed.flatMap((path) => (cwd && !path.startsWith("/") ? [path, `${cwd}/${path}`] : path));
  // What lies beside a mount in /tmp is no temporary file, unless it is directly in /tmp.
  const besideMounts = mounts.flatMap(({ path }) => /^\/tmp\/[^/]+/.exec(path) ?? []);
  return new Set([...named.map(mountPathOf), ...(mounts.length > 0 ? ["/"] : []), ...besideMounts]);
}

/** The files in memory that the guest has made or changed at or below `top`, and the empty directories that it has made. */
function* writtenIn(top: string, { fs, startTime, memoryDevices }: Setting): Generator<string> {
  for (const paths = [top]; paths.length > 0;) {
    const path = paths.pop()!;
    // An argument need not be a path, and the guest can nest directories deeper than a path can reach.
    const stats = path === "/tmp" ? undefined : unlessFailing(() => fs.lstatSync(path, { bigint: true }));
    if (!stats || !memoryDevices.includes(Number(stats.dev))) continue;
    const inside = stats.isDirectory() ? pathsIn(fs, path) : [];
    for (const each of inside) paths.push(each);
    const isData = stats.isFile() || stats.isSymbolicLink();
    if (inside.length === 0 && (isData ? stats.ctimeNs : stats.birthtimeNs) > startTime) yield path;
  }
}

/** In reverse order, since they are taken from the end. */
function pathsIn(fs: FileSystem, directory: string): string[] {
  const names = fs.readdirSync(directory).sort().reverse();
  return names.map((name) => `${directory === "/" ? "" : directory}/${name}`);
}

function adviceOn(path: string, { mounts, loads }: Request): string {
  // A directory cannot be mounted on / together with --load.
  if (loads.length > 0) return "--save FILE keeps what is in memory";
  const writable = mounts.filter(({ kind }) => kind !== "read-only");
  const directory = path.slice(0, path.lastIndexOf("/")) || "/";
  if (writable.length === 0 || pathBelow("/tmp", path))
    return `mount a directory there, as with --dir DIR::${directory}`;
  const [{ kind, host }] = writable;
  const reached = writable.map((mount) => mount.path).join(", ");
  return `it reaches the host only in ${reached}, and --${kind} ${host}::/ would have it start there`;
}
