import { lstatSync } from "node:fs";
import { AT_FDCWD, MS_RDONLY, MS_REMOUNT } from "../../assembly/abi/linux.js";
import { hostPath } from "../base/host-names.js";
import type { FileSystem } from "../fs/file-system.js";
import { joinLists, type PatternLists } from "../stores/bridge/patterns.js";
import { hostDirectory } from "../stores/host/index.js";
import { withMountPoints } from "../stores/mount-points.js";
import type { Overlay } from "../stores/overlay.js";
import { pathBelow } from "../wasi/guest/mount-names.js";
import type { MountRequest, Request } from "./arguments.js";
import { streamPathsIn } from "./devices.js";
import { causeOf } from "./failure.js";
import { checkFolder } from "./recover.js";
import { Scaffold } from "./scaffold.js";

export type Mounted = MountRequest & { overlay?: Overlay; hide: PatternLists; tmp?: Tmp };

/**
 * The /tmp of a host directory that replaces the root. It is "supplied" in memory, or "missed" if the guest has looked
 * for one and never "found" it.
 */
interface Tmp {
  state?: "supplied" | "missed" | "found";
}

/** An `--overlay` gets a new overlay, unless `mount` brings one. */
export async function mountDirectory(
  fs: FileSystem,
  scaffold: Scaffold,
  mount: Mounted,
  request: Request,
): Promise<Mounted> {
  try {
    return await attach(fs, scaffold, mount, request);
  } catch (error) {
    const advice = (await import("./advice.js")).adviceOnMount(mount);
    throw advice ? new Error(`${causeOf(error)}; ${advice}`, { cause: error }) : error;
  }
}

async function attach(fs: FileSystem, scaffold: Scaffold, mount: Mounted, request: Request): Promise<Mounted> {
  checkFolder(mount, request.apply);
  const inner = request.mounts.flatMap(({ path }) => pathBelow(mount.path, path) ?? []);
  const supplied = mount.path === "/" ? missingFromRoot(mount, inner) : [];
  const streams = supplied.includes("dev") ? [] : streamPathsIn(mount, inner);
  const host = hostDirectory(mount.host);
  const overlay =
    mount.overlay ?? (mount.kind === "overlay" ? new (await import("../stores/overlay.js")).Overlay(host) : undefined);
  const tmp: Tmp = { state: supplied.includes("tmp") ? "supplied" : undefined };
  const store = withMountPoints(overlay ?? host, [...inner, ...supplied], streams, (name, isFound) => {
    const isUnknown = name === "tmp" && mount.path === "/" && (tmp.state ?? "missed") === "missed";
    if (isUnknown) tmp.state = isFound || isMountedIn(inner, name) ? "found" : "missed";
  });
  // The supplied names are not the host's, so a pattern such as `.*` must not take them away.
  const hide = joinLists(mount.hide.map((list) => [...list, ...supplied.map((name) => `!/${name}`)]));
  fs.mount(mount.path, store, { readOnly: mount.kind === "read-only", hide, cache: request.cache });
  for (const path of streams) scaffold.showDevice(path.replace("dev/", ""));

  const process = fs.process();
  for (const name of supplied) {
    process.mount("tmpfs", `/${name}`, "tmpfs", 0);
    process.fchmodat(AT_FDCWD, `/${name}`, name === "tmp" ? 0o1777 : 0o755);
  }
  if (supplied.includes("dev")) {
    new Scaffold(fs).addDevices();
    // A file that the guest meant for ./dev would be lost in memory, so writing there fails.
    process.mount(null, "/dev", null, MS_REMOUNT | MS_RDONLY);
  }
  return { ...mount, overlay, tmp };
}

/**
 * The directories to supply in memory when a host directory replaces the root and lacks /dev or /tmp. One that is mounted
 * as "." gets no /tmp: to the guest that is the same path as ./tmp, so files meant for the host would be lost.
 */
function missingFromRoot({ host, guest }: MountRequest, inner: string[]): string[] {
  return (guest.startsWith("/") ? ["dev", "tmp"] : ["dev"]).filter(
    (name) => !isMountedIn(inner, name) && !lstatSync(hostPath(`${host}/${name}`), { throwIfNoEntry: false }),
  );
}

function isMountedIn(inner: string[], name: string): boolean {
  return inner.some((path) => path.split("/")[0] === name);
}
