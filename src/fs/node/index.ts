// The entry "wasi-linuxfs/fs".

import { invalidType } from "../../base/arguments.js";
import { type OptionTypes, checkKnownOptions, refuseArguments, withoutIndex } from "../../base/options.js";
import { andThen } from "../../base/promises.js";
import { type TimeLike, toTime } from "../conversions.js";
import { FileSystem } from "../file-system.js";
import { DirentClass, StatsClass } from "../stats.js";
import { callbackCallsOf } from "./callbacks.js";
import { constants } from "./constants.js";
import { type Context, contextOf } from "./context.js";
import { cp } from "./cp.js";
import { Dir } from "./dir.js";
import { waitingForFifos } from "./fifos.js";
import { promising } from "./later.js";
import { promiseCallsOf } from "./promises.js";
import { rm } from "./rm.js";
import { StandardStreams } from "./standard-streams.js";
import { waiting, waitingForStores } from "./stores.js";
import { streamsOf } from "./streams.js";
import { type AllSyncCalls, syncCallsOf } from "./sync.js";
import type { NodeFs, NodeFsOptions } from "./types.js";
import { watch, watchEvents } from "./watch.js";
import { fileWatchingOf } from "./watch-file.js";

export type { NodeFs, NodeFsOptions, PortableFs, PortablePromises, PortableWatcher } from "./types.js";

const OPTION_TYPES: OptionTypes<NodeFsOptions> = {
  cwd: "any",
  credentials: "object",
  stdin: "any",
  stdout: "any",
  stderr: "any",
};

const adapters = new WeakMap<FileSystem, NodeFs>();

/**
 * An object that stands in for `import fs from "node:fs"` and works on the files of `fileSystem`, in Node and in
 * browsers. Pass it to any library that takes an `fs`. Unless `options` say otherwise, its calls run as root,
 * relative paths start at `/`, and descriptors 0, 1 and 2 are closed.
 *
 * @example
 * ```js
 * import { FileSystem } from "wasi-linuxfs";
 * import { nodeFs } from "wasi-linuxfs/fs";
 *
 * const fileSystem = FileSystem.fromJSON({ "/src/main.c": "int main() {}" });
 * const { cp, readdir } = nodeFs(fileSystem).promises;
 * await cp("/src", "/backup", { recursive: true });
 * console.log(await readdir("/backup"));
 * ```
 * ```text
 * [ 'main.c' ]
 * ```
 */
export function nodeFs(fileSystem: FileSystem, options?: NodeFsOptions): NodeFs;
export function nodeFs(fileSystem: FileSystem, ...rest: unknown[]): NodeFs {
  if (!(fileSystem instanceof FileSystem)) throw invalidType("fileSystem", "a FileSystem", fileSystem);
  const [options, ...extra] = withoutIndex(rest);
  refuseArguments(extra, "nodeFs()");
  if (options !== undefined && options !== null) {
    checkKnownOptions(options, "nodeFs()", OPTION_TYPES);
    return createAdapter(fileSystem, options);
  }
  if (!adapters.has(fileSystem)) adapters.set(fileSystem, createAdapter(fileSystem, {}));
  return adapters.get(fileSystem)!;
}

/** Every member is an own, enumerable property, because the glob package copies the object with a spread. */
function createAdapter(fileSystem: FileSystem, options: NodeFsOptions): NodeFs {
  const standard = new StandardStreams(options);
  const context = contextOf(fileSystem, options.cwd, options.credentials);
  const onFiles = syncCallsOf(context);
  const sync = standard.before(onFiles, false);
  const calls = standard.before(waitingCallsOf(context, onFiles), true);
  const callbacks = callbackCallsOf(calls);
  const adapter = {};
  const streams = streamsOf(adapter, callbacks);
  const readFile = waiting(context.task, onFiles.readFileSync);
  const { F_OK, R_OK, W_OK, X_OK } = constants;
  Object.assign(adapter, {
    ...sync,
    ...callbacks,
    ...streams,
    ...{ FileReadStream: streams.ReadStream, FileWriteStream: streams.WriteStream },
    ...fileWatchingOf(context, calls),
    watch: watch.bind(null, context),
    openAsBlob: promising((path, options) => andThen(readFile(path), (bytes) => new Blob([bytes], options))),
    promises: { ...promiseCallsOf(context, calls, sync.closeSync, streams), watch: watchEvents.bind(null, context) },
    constants,
    _toUnixTimestamp: toSeconds,
    ...{ F_OK, R_OK, W_OK, X_OK },
    ...{ Dir, Dirent: DirentClass, Stats: StatsClass },
    // Linux has no lchmod, so these are undefined in Node too.
    ...{ lchmod: undefined, lchmodSync: undefined },
  });
  return adapter as unknown as NodeFs;
}

/** Node exports this without documenting it, and some libraries use it. */
function toSeconds(time: TimeLike): number {
  const nanoseconds = toTime(time);
  return nanoseconds === "now" ? Date.now() / 1000 : Number(nanoseconds / 1000n) / 1e6;
}

/** The calls to build the asynchronous ones on. They have the names of `sync`'s, but return a promise if they must wait. */
function waitingCallsOf(context: Context, sync: AllSyncCalls): AllSyncCalls {
  const calls = waitingForStores(context.task, {
    ...waitingForFifos(context, sync),
    rmSync: (path, options) => rm(sync.rmSync, path, options),
    rmdirSync: (path, options) => rm(sync.rmdirSync, path, options),
  });
  return { ...calls, cpSync: (source, destination, options) => cp(context, sync, source, destination, options) };
}
