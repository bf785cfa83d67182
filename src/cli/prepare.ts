import { lstatSync } from "node:fs";
import { join, posix } from "node:path";
import type { GuestOptions } from "../wasi/guest/options.js";
import { constants, FileSystem, hostDirectory, Overlay } from "../node.js";
import type { MountRequest, Request } from "./arguments.js";
import { attempt } from "./failure.js";
import { withMountPoints } from "../stores/mount-points.js";
import { guestOutput, printTrace, STDERR, STDOUT } from "./output.js";
import { Scaffold } from "./scaffold.js";
import { loadSnapshot, SnapshotFile } from "./snapshot.js";

/** Everything around a run, from `prepare` to `finish`. */
export interface Setting {
  fs: FileSystem;
  options: GuestOptions;
  scaffold: Scaffold;
  /** In the order they were made, each after any that it lies in. */
  mounts: (MountRequest & { overlay?: Overlay })[];
  snapshot?: SnapshotFile;
}

export async function prepare(request: Request): Promise<Setting> {
  const { save, maxBytes, maxInodes, credentials, resolve, maxOpenFiles } = request;
  const snapshot = save ? await attempt(`cannot save to ${save}`, () => SnapshotFile.reserve(save)) : undefined;
  const fs = await attempt("cannot make the filesystem", () => new FileSystem({ maxBytes, maxInodes }));
  for (const file of request.loads) await attempt(`cannot load ${file}`, () => loadSnapshot(fs, file));

  // The scaffold goes up before any host directory is there, so that no symlink of a snapshot can lead it onto one.
  const requests = request.mounts.toSorted((a, b) => a.path.length - b.path.length);
  const scaffold = new Scaffold(fs);
  await attempt("cannot make /tmp, /dev and the mount points", () => {
    scaffold.addTemporaryDirectory();
    scaffold.addDevices();
    for (const { path } of requests) scaffold.addDirectory(path);
  });
  const mounts = [];
  for (const mount of requests) {
    mounts.push(await attempt(`cannot mount ${mount.host} on ${mount.path}`, () => attach(fs, mount, requests)));
  }

  const options: GuestOptions = {
    fs,
    args: [request.argv0!, ...request.args],
    env: Object.fromEntries(request.env),
    preopens: preopensFor(request.mounts),
    stdout: guestOutput(STDOUT),
    stderr: guestOutput(STDERR),
    credentials,
    resolve,
    maxOpenFiles,
    trace: request.trace ? printTrace : undefined,
  };
  return { fs, options, scaffold, mounts, snapshot };
}

function attach(fs: FileSystem, mount: MountRequest, all: MountRequest[]): Setting["mounts"][number] {
  const inner = all.map(({ path }) => posix.relative(mount.path, path)).filter((path) => !/^(\.\.(\/|$)|$)/.test(path));
  const supplied = mount.path === "/" ? missingFromRoot(mount, inner) : [];
  const host = hostDirectory(mount.host);
  const overlay = mount.kind === "overlay" ? new Overlay(host) : undefined;
  const store = withMountPoints(overlay ?? host, [...inner, ...supplied]);
  fs.mount(mount.path, store, { readOnly: mount.kind === "read-only" });

  const process = fs.process();
  for (const name of supplied) {
    process.mount("tmpfs", `/${name}`, "tmpfs", 0);
    process.fchmodat(constants.AT_FDCWD, `/${name}`, name === "tmp" ? 0o1777 : 0o755);
  }
  if (supplied.includes("dev")) {
    new Scaffold(fs).addDevices();
    // A guest that means ./dev must be told that its files would be lost.
    process.mount(null, "/dev", null, constants.MS_REMOUNT | constants.MS_RDONLY);
  }
  return { ...mount, overlay };
}

/**
 * A host directory that replaces the root still gets an in-memory /tmp and /dev, unless it has its own. One given as
 * "." gets no /tmp: the guest cannot tell that from ./tmp, and what it wrote there would be lost.
 */
function missingFromRoot({ host, guest }: MountRequest, inner: string[]): string[] {
  const names = guest.startsWith("/") ? ["dev", "tmp"] : ["dev"];
  const isMounted = (name: string) => inner.some((path) => path.split("/")[0] === name);
  return names.filter((name) => !isMounted(name) && !lstatSync(join(host, name), { throwIfNoEntry: false }));
}

/** The root comes first. Each mount is also a preopen under the name typed, as in Wasmtime. */
function preopensFor(mounts: MountRequest[]): Record<string, string> {
  // An object would put a name such as "2024" before the root.
  const entries = mounts.map(({ guest, path }) => [/^\d+$/.test(guest) ? path : guest, path]);
  return Object.fromEntries([["/", "/"], ...entries]);
}
