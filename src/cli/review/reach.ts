// A guest that could write to the file of pending changes would choose what is applied, and to which folder. One that
// could only read it would see what earlier guests did, and applying might replace the file itself.

import fs from "node:fs";
import { dirname, isAbsolute, join, parse, sep } from "node:path";
import { unlessFailing } from "../../base/errors.js";
import { AS_BYTES, hostPath } from "../../base/host-names.js";
import { decodeName, printable } from "../../base/names.js";
import { siteAt } from "../../stores/host/index.js";
import type { MountRequest } from "../arguments.js";
import { pathDownFrom, realPathOf } from "../host-paths.js";

const MOST_SYMLINKS = 40;
const STANDARD_STREAMS = [0, 1, 2];

/** Throws if a guest with these mounts could reach `file`, or make its path lead elsewhere. */
export function refuseReachable(file: string, mounts: MountRequest[]): void {
  const directories = directoriesSearchedFor(file);
  for (const { kind, host } of mounts) {
    // A bind mount below the folder may show any other directory of the host.
    const tops = ["", ...(siteAt(host)!.mountPoints() ?? [])].map((point) => host + sep + point);
    if (tops.some((top) => [...directories, file].some((path) => pathDownFrom(top, path)))) {
      throw new Error(`the guest could reach it through --${kind} ${printable(host)}; keep it outside that directory`);
    }
  }
  const stats = fs.statSync(hostPath(file), { bigint: true, throwIfNoEntry: false });
  if (!stats?.isFile()) return;
  if (stats.nlink > 1) throw new Error("it has other hard links, which the guest might reach; use a copy");
  const streams = STANDARD_STREAMS.map((fd) => unlessFailing(() => fs.fstatSync(fd, { bigint: true })));
  if (streams.some((stream) => stream?.isFile() && stream.dev === stats.dev && stream.ino === stats.ino)) {
    throw new Error("the guest could reach it as a standard stream");
  }
}

/** Each directory in which the system looks up a name on its way to `file`. */
function directoriesSearchedFor(file: string): string[] {
  const directories = [];
  const pending: string[] = [];
  let at = isAbsolute(file) ? "" : realPathOf(".");
  function follow(path: string): void {
    const { root } = parse(path);
    at = root || at;
    pending.unshift(...path.slice(root.length).split(sep === "/" ? sep : /[\\/]/));
  }
  follow(file);
  for (let symlinks = 0; pending.length > 0 && symlinks <= MOST_SYMLINKS;) {
    const name = pending.shift()!;
    if (name === "..") at = dirname(at);
    if (["", ".", ".."].includes(name)) continue;
    directories.push(at);
    const target = unlessFailing(() => decodeName(fs.readlinkSync(hostPath(join(at, name)), AS_BYTES)));
    if (target === undefined) at = join(at, name);
    else if (++symlinks) follow(target);
  }
  return directories;
}
