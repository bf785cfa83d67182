// One line of advice for each mistake that people make on their first try. None of it is loaded until a run goes wrong.

import { existsSync, statSync } from "node:fs";
import { isAbsolute, join, relative, resolve, sep } from "node:path";
import { unlessFailing } from "../base/errors.js";
import { hostPath } from "../base/host-names.js";
import type { FileSystem } from "../fs/file-system.js";
import { mountPathOf } from "../wasi/guest/mount-names.js";
import type { MountRequest, Request } from "./arguments.js";
import type { Setting } from "./prepare.js";

const DOCKER_MODE = "(?:ro|readonly|rw|z|Z|cached|delegated|consistent|nocopy|r?shared|r?slave|r?private)";
/** HOST[:GUEST][:MODE,...] */
const DOCKER_VOLUME = new RegExp(`^([^:]+)(?::([^:]+))??(?::(${DOCKER_MODE}(?:,${DOCKER_MODE})*))?$`);

/** For a directory that could not be mounted. */
export function adviceOnMount({ kind, host }: MountRequest): string | undefined {
  if (existsSync(hostPath(host))) return undefined;
  // On Windows, one letter and a colon are a drive.
  const drive = sep === "\\" ? (/^[a-z]:/i.exec(host)?.[0] ?? "") : "";
  const [, from, to, mode] = DOCKER_VOLUME.exec(host.slice(drive.length)) ?? [];
  if (!to && !mode) return undefined;
  const flag = `--${/\b(ro|readonly)\b/.test(mode ?? "") ? "read-only" : kind} ${drive}${from}`;
  return to ? `two colons separate HOST from GUEST: try ${flag}::${to}` : `the flag gives the mode: try ${flag}`;
}

/** For a guest that has failed. */
export function adviceOnFailure(request: Request, { fs, mounts }: Setting, triedToEscape: boolean): string | undefined {
  for (const argument of request.args) {
    const advice = adviceOnArgument(argument.replace(/^--[\w-]+=/, ""), request.mounts, fs);
    if (advice) return advice;
  }
  const temporary = request.env.get("TMPDIR");
  if (temporary && !fs.existsSync(temporary)) return `TMPDIR is ${temporary}, which the guest does not have`;
  if (!triedToEscape) return mounts[0]?.tmp?.state === "missed" ? adviceOnTmp(mounts[0]) : undefined;
  return (
    'the guest got ENOTCAPABLE for an absolute symlink or a ".." that leaves its directory; ' +
    "--resolve root allows those within the guest's own filesystem"
  );
}

function adviceOnTmp({ kind, host }: MountRequest): string {
  return (
    `the guest found no /tmp, which is the same as ./tmp in a directory mounted as "."; ` +
    `make ${join(host, "tmp")}, or use --${kind} ${host}::/ for a /tmp in memory`
  );
}

function adviceOnArgument(path: string, mounts: MountRequest[], fs: FileSystem): string | undefined {
  if (isHostFile(path)) return adviceOnFile(path, mounts, fs);
  const isUnexpanded =
    path.startsWith("~/") && !fs.existsSync(mountPathOf(path)) && isHostFile(`${process.env.HOME}${path.slice(1)}`);
  return isUnexpanded ? `the shell did not expand the ~ in ${path}, so write $HOME instead` : undefined;
}

function isHostFile(path: string): boolean {
  return unlessFailing(() => statSync(hostPath(path)).isFile()) ?? false;
}

function adviceOnFile(file: string, mounts: MountRequest[], fs: FileSystem): string | undefined {
  const typed = file.replaceAll(sep, "/");
  if (fs.existsSync(mountPathOf(file)) && !typed.startsWith("../")) return undefined;
  const names = mounts.flatMap(({ host, guest }) => {
    const below = relative(resolve(host), resolve(file));
    const isInside = below.split(sep)[0] !== ".." && !isAbsolute(below);
    return isInside ? `${guest.replace(/\/+$/, "")}/${below.replaceAll(sep, "/")}` : [];
  });
  // The guest could reach the file by this path, so no advice applies. It may have deleted the file from an overlay.
  if (names.some((name) => mountPathOf(name) === mountPathOf(file))) return undefined;
  if (names.length > 0) return `the guest knows the host's ${file} as ${names[0]}`;
  const directory = typed.includes("/") ? typed.replace(/\/+[^/]*$/, "") || "/" : ".";
  return `the guest cannot see the host's ${file}; mount its directory, as with --read-only ${directory}`;
}
