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

export type Mounted = MountRequest & { overlay?: Overlay; hide: PatternLists; temporary?: Temporary };

/** The directory for temporary files that the command adds to a host directory which replaces the root. */
interface Temporary {
  path: string;
  /** Whether the guest has looked for /tmp, and never found one. */
  isTmpMissed?: boolean;
}

/**
 * A directory mounted as "." cannot be given a /tmp: to the guest that is the same path as ./tmp, so files meant for the
 * host would be lost. It gets this one, which TMPDIR names.
 */
const SPARE_TMP = ".wasi-linuxfs-tmp";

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
  const tmp = supplied.find((name) => name !== "dev");
  const temporary: Temporary | undefined = tmp ? { path: `/${tmp}` } : undefined;
  const store = withMountPoints(overlay ?? host, [...inner, ...supplied], streams, (name, isFound) => {
    if (name === "tmp" && tmp === SPARE_TMP) temporary!.isTmpMissed = !isFound && temporary!.isTmpMissed !== false;
  });
  // The supplied names are not the host's, so a pattern such as `.*` must not take them away.
  const hide = joinLists(mount.hide.map((list) => [...list, ...supplied.map((name) => `!/${name}`)]));
  fs.mount(mount.path, store, { readOnly: mount.kind === "read-only", hide, cache: request.cache });
  for (const path of streams) scaffold.showDevice(path.replace("dev/", ""));

  const process = fs.process();
  for (const name of supplied) {
    process.mount("tmpfs", `/${name}`, "tmpfs", 0);
    process.fchmodat(AT_FDCWD, `/${name}`, name === tmp ? 0o1777 : 0o755);
  }
  if (supplied.includes("dev")) {
    new Scaffold(fs).addDevices();
    // A file that the guest meant for ./dev would be lost in memory, so writing there fails.
    process.mount(null, "/dev", null, MS_REMOUNT | MS_RDONLY);
  }
  return { ...mount, overlay, temporary };
}

/** The directories to supply in memory when a host directory replaces the root and lacks /dev or /tmp. */
function missingFromRoot({ host, guest }: MountRequest, inner: string[]): string[] {
  const isMounted = (name: string) => inner.some((path) => path.split("/")[0] === name);
  const isMissing = (name: string) =>
    !isMounted(name) && !lstatSync(hostPath(`${host}/${name}`), { throwIfNoEntry: false });
  const names = guest.startsWith("/") || !isMissing("tmp") ? ["dev", "tmp"] : ["dev", SPARE_TMP];
  return names.filter(isMissing);
}
