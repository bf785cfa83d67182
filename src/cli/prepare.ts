import { errnoError } from "../base/errors.js";
import { coreOf, FileSystem } from "../fs/file-system.js";
import { levelsAboveRoot } from "../wasi/guest/mount-names.js";
import type { GuestOptions } from "../wasi/guest/options.js";
import { makeMountPointsAboveRoot } from "../wasi/guest/preopens.js";
import type { MountRequest, Request } from "./arguments.js";
import { attempt, attemptOnPath } from "./failure.js";
import type { Mounted } from "./mount.js";
import { guestInput, guestOutput, printTrace, STDERR, STDOUT } from "./output.js";
import type { PendingFile } from "./review/pending.js";
import { Scaffold } from "./scaffold.js";
import type { SnapshotFile } from "./snapshot.js";

/** The filesystem and options that `prepare` sets up for a run, and that `finish` uses afterwards. */
export interface Setting {
  fs: FileSystem;
  options: GuestOptions;
  scaffold: Scaffold;
  /** In the order in which they were mounted: a mount comes after any mount that contains it. */
  mounts: Mounted[];
  snapshot?: SnapshotFile;
  pending?: PendingFile;
  /** The devices of the in-memory root and /tmp. */
  memoryDevices: number[];
  /** Whatever has a later timestamp is the guest's work. */
  startTime: bigint;
}

/** With `shared`, the filesystem can be used from Workers. */
export async function prepare(request: Request, shared: boolean): Promise<Setting> {
  const { save, maxBytes, maxInodes, cwd } = request;
  const reserve = async (file: string) => (await import("./snapshot.js")).SnapshotFile.reserve(file);
  const snapshot = save ? await attemptOnPath(`cannot save to ${save}`, save, () => reserve(save)) : undefined;
  if (request.hide.length > 0) (await import("./hide.js")).checkPatterns(request.hide, request.mounts);
  const pending =
    request.pending === undefined
      ? undefined
      : await (await import("./review/gather.js")).openPending(request, request.pending);
  const withPending = (mount: MountRequest): Mounted => {
    const { overlay, hide } = pending?.folders.find(({ path }) => path === mount.path) ?? {};
    return { ...mount, overlay, hide: hide ?? (request.hide.length > 0 ? [request.hide] : []) };
  };
  const hiding = request.mounts.some((mount) => withPending(mount).hide.length > 0)
    ? await import("./hide.js")
    : undefined;
  const fs = await attempt("cannot make the filesystem", () => new FileSystem({ maxBytes, maxInodes, shared }));
  for (const { file, layer } of request.loads) {
    const { loadSnapshot } = await import("./load.js");
    await attemptOnPath(`cannot load ${file}`, file, () => loadSnapshot(fs, file, layer));
  }

  const overlaps = request.mounts.length > 1 ? await import("./mount-overlaps.js") : undefined;
  const implied = overlaps?.impliedMounts(request) ?? [];
  const refuseCovering = overlaps?.coverChecker(fs);

  // The scaffold is made before anything is mounted, so that a symlink in a snapshot cannot lead it into a host directory.
  const requests = [...implied, ...request.mounts].toSorted((a, b) => a.path.length - b.path.length);
  const paths = request.mounts.map(({ path }) => path);
  const scaffold = new Scaffold(fs);
  await attempt("cannot make /tmp, /dev and the mount points", () => {
    scaffold.addTemporaryDirectory();
    scaffold.addDevices();
    for (const path of paths) if (levelsAboveRoot(path) === 0) scaffold.addDirectory(path);
    makeMountPointsAboveRoot(fs, paths);
  });
  const memoryDevices = [fs.statSync("/").dev];
  const mounts = [];
  for (const mount of requests) {
    const { mountDirectory } = await import("./mount.js");
    const context = `cannot mount ${mount.host} on ${mount.path}`;
    const attach = () => {
      const own = withPending(mount);
      const hide = hiding?.patternsFor(own, request.mounts.map(withPending)) ?? [];
      return mountDirectory(fs, scaffold, { ...own, hide }, request);
    };
    mounts.push(await attemptOnPath(context, mount.host, attach));
    if (!implied.includes(mount)) await attempt(context, () => refuseCovering?.(mount));
  }
  if (cwd !== undefined) await attempt(`cannot start in the guest's ${cwd}`, () => checkDirectory(fs, cwd));
  if (mounts[0]?.tmp?.state === "supplied") memoryDevices.push(fs.statSync("/tmp").dev);
  const startTime = coreOf(fs).calls.nextTimestamp();
  return { fs, options: guestOptions(request, fs), scaffold, mounts, snapshot, pending, memoryDevices, startTime };
}

function guestOptions(request: Request, fs: FileSystem): GuestOptions {
  const { cwd, credentials, resolve, maxOpenFiles } = request;
  const printsAfterwards = request.diff || request.invoke !== undefined || request.save !== undefined;
  return {
    fs,
    args: [request.argv0!, ...request.args],
    env: Object.fromEntries(request.env),
    cwd,
    preopens: preopensFor(request.mounts),
    stdin: guestInput(),
    stdout: guestOutput(STDOUT, { closable: !printsAfterwards }),
    stderr: guestOutput(STDERR),
    credentials,
    resolve,
    maxOpenFiles,
    trace: request.trace ? printTrace : undefined,
  };
}

function checkDirectory(fs: FileSystem, path: string): void {
  if (!fs.statSync(path).isDirectory()) throw errnoError("ENOTDIR");
}

/** The root comes first. Each mount is also a preopen under the name typed, as in Wasmtime. */
function preopensFor(mounts: MountRequest[]): Record<string, string> {
  return Object.fromEntries([["/", "/"], ...mounts.map((mount) => [preopenName(mount), mount.path])]);
}

function preopenName({ guest, path }: MountRequest): string {
  // JavaScript orders an integer key such as "2024" before all others, which would put this preopen before the root.
  if (/^\d+$/.test(guest)) return path;
  // Drops a final `/` or `/.`, since wasi-libc would not match the path `../data` to a preopen named `../data/`, and
  // the root preopen cannot reach that path.
  return levelsAboveRoot(path) > 0 ? guest.replace(/(\/\.?)+$/, "") : guest;
}
