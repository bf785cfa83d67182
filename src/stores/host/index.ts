import fs from "node:fs";
import { isAbsolute, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { checkInteger, invalidType } from "../../base/arguments.js";
import { AS_BYTES, hostPath } from "../../base/host-names.js";
import { decodeName } from "../../base/names.js";
import { checkKnownOptions, refuseArguments, type OptionTypes } from "../../base/options.js";
import { hostTimes } from "../../io/node/host-times.js";
import { WINDOWS_FILES } from "../common/attributes.js";
import { withShortcuts } from "../common/shortcuts.js";
import type { Store, StoreFacts } from "../contract.js";
import { Backend } from "../node-fs/backend.js";
import { CheckedDirectory } from "../node-fs/checked-directory.js";
import { CheckedTree } from "../node-fs/checked-tree.js";
import type { NodeFsDirectory } from "../node-fs/directory.js";
import { DiskDirectory } from "../node-fs/disk/directory.js";
import type { Makers } from "../node-fs/makers.js";
import { hostCalls } from "./calls.js";
import { ignoresCase } from "./case.js";
import { HeldDirectory } from "./held-directory.js";
import { canHoldDirectories } from "./proc.js";
import { Site } from "./site.js";
import { linuxHost, otherUnixHost } from "./unix.js";
import { windowsCalls, windowsHost } from "./windows.js";

export { witnessOf } from "./witness.js";

export interface HostDirectoryOptions {
  /** How many files and directories guests may hold open in each mount: 4,096, or half the process's limit if less. */
  maxOpen?: number;
  /** Works by checked paths, as on other systems, even on Linux. */
  checkedPaths?: boolean;
}

const OPTION_TYPES: OptionTypes<HostDirectoryOptions> = { maxOpen: "number", checkedPaths: "boolean" };

const { O_NOCTTY = 0, O_NOFOLLOW = 0, O_NONBLOCK = 0, O_RDONLY, O_RDWR, O_WRONLY } = fs.constants;

const USUAL_MAX_OPEN = 4096;
let processLimit: number | undefined;

// For ./directions.ts.
export const makersByOpen = /* @__PURE__ */ new WeakMap<Store["open"], Makers>();

/**
 * A directory of the host as a store. Nothing is opened until it is mounted.
 *
 * @example
 * ```js
 * import { mkdirSync, readdirSync } from "node:fs";
 * import { FileSystem, hostDirectory } from "wasi-linuxfs";
 *
 * mkdirSync("output");
 * const fs = new FileSystem();
 * fs.mount("/out", hostDirectory("output"));
 * fs.writeFileSync("/out/report.txt", "done");
 * fs.unmount("/out");
 * console.log(readdirSync("output"));
 * ```
 *
 * ```text
 * [ 'report.txt' ]
 * ```
 */
export function hostDirectory(path: string | URL, options?: HostDirectoryOptions): Store;
export function hostDirectory(path: string | URL, options: HostDirectoryOptions = {}, ...extra: unknown[]): Store {
  if (path instanceof URL) path = fileURLToPath(path);
  if (typeof path !== "string" || path === "") throw invalidType("path", "the path or URL of a directory", path);
  checkKnownOptions(options, "hostDirectory()", OPTION_TYPES);
  refuseArguments(extra, "hostDirectory()");
  const { maxOpen = defaultMaxOpen(), checkedPaths = false } = options;
  checkInteger(maxOpen, "options.maxOpen", 1);

  const isWindows = process.platform === "win32";
  const backend = new Backend(isWindows ? windowsCalls() : hostCalls, {
    isKernel: true,
    isWindows,
    // If the name is swapped after its check, the last three flags avoid following a symlink, blocking or gaining a
    // terminal.
    openFlags: ({ read, write }) => (!write ? O_RDONLY : read ? O_RDWR : O_WRONLY) | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY,
    appendFlags: O_WRONLY | fs.constants.O_APPEND | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY,
    times: hostTimes(),
  });
  const newHost = isWindows ? windowsHost : process.platform === "linux" ? linuxHost : otherUnixHost;
  const absolute = absolutePath(path);
  const openTop =
    !checkedPaths && canHoldDirectories() ? () => HeldDirectory.open(backend, absolute) : checking(backend, absolute);
  const facts: StoreFacts = {
    inodeSpace: isWindows ? WINDOWS_FILES : fs,
    hostPath: absolute,
    ignoresCase: (top) => ignoresCase(siteAt(absolute)!, top),
  };
  const open = withShortcuts(() => new DiskDirectory(openTop(), newHost()));
  makersByOpen.set(open, backend.makers);
  return { maxOpen, facts, open };
}

export const siteAt = (path: string): Site | undefined => new Site(path, hostDirectory);

/** `process.cwd()` has U+FFFD for each byte that is not UTF-8, so the real bytes are then asked for. */
function absolutePath(path: string): string {
  // `resolve` would drop `link/..` as text, where the system follows the link and then goes up from its target.
  const [, climb, rest] = /^(.*\/\.\.)(\/.*|)$/s.exec(process.platform === "win32" ? "" : path) ?? [];
  if (climb && /[^./]/.test(climb)) {
    return resolve(decodeName(fs.realpathSync.native(hostPath(climb), AS_BYTES)), `.${rest}`);
  }
  if (isAbsolute(path) || !process.cwd().includes("\ufffd")) return resolve(path);
  return resolve(decodeName(fs.realpathSync.native(".", AS_BYTES)), path);
}

function checking(backend: Backend, path: string): () => NodeFsDirectory {
  const tree = new CheckedTree(backend);
  const realPath = () => decodeName(backend.call("realpathSync", backend.encode(path), AS_BYTES) as Uint8Array);
  return () => new CheckedDirectory(tree, realPath());
}

/** Leaves the host enough descriptors for its own work, and the core enough to go on deleting. */
function defaultMaxOpen(): number {
  processLimit ??= canHoldDirectories()
    ? Number(/^Max open files +(\d+)/m.exec(fs.readFileSync("/proc/self/limits", "utf8"))?.[1] ?? Infinity)
    : Infinity;
  return Math.min(USUAL_MAX_OPEN, Math.floor(processLimit / 2));
}
