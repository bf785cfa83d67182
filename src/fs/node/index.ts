// The entry "wasi-linuxfs/fs".

import { invalidType } from "../../base/arguments.js";
import { refuseArguments } from "../../base/options.js";
import { andThen } from "../../base/promises.js";
import { FileSystem, taskOf } from "../file-system.js";
import { DirentClass, StatsClass } from "../stats.js";
import { callbackCallsOf } from "./callbacks.js";
import { constants } from "./constants.js";
import { cp } from "./cp.js";
import { Dir } from "./dir.js";
import { waitingForFifos } from "./fifos.js";
import { promising } from "./later.js";
import { promiseCallsOf } from "./promises.js";
import { rm } from "./rm.js";
import { waiting, waitingForStores } from "./stores.js";
import { streamsOf } from "./streams.js";
import { type AllSyncCalls, syncCallsOf } from "./sync.js";
import type { NodeFs } from "./types.js";
import { watch, watchEvents } from "./watch.js";
import { fileWatchingOf } from "./watch-file.js";

export type { NodeFs, PortableFs, PortablePromises, PortableWatcher } from "./types.js";

const adapters = new WeakMap<FileSystem, NodeFs>();

/**
 * An object that stands in for `import fs from "node:fs"` and works on the files of `fileSystem`, in Node and in
 * browsers. Pass it to any library that takes an `fs`. Its calls run as root, and relative paths start at `/`.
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
export function nodeFs(fileSystem: FileSystem): NodeFs;
export function nodeFs(fileSystem: FileSystem, ...extra: unknown[]): NodeFs {
  if (!(fileSystem instanceof FileSystem)) throw invalidType("fileSystem", "a FileSystem", fileSystem);
  refuseArguments(extra, "nodeFs()");
  if (!adapters.has(fileSystem)) adapters.set(fileSystem, createAdapter(fileSystem));
  return adapters.get(fileSystem)!;
}

/** Every member is an own, enumerable property, because the glob package copies the object with a spread. */
function createAdapter(fileSystem: FileSystem): NodeFs {
  const sync = syncCallsOf(fileSystem);
  const calls = waitingCallsOf(fileSystem, sync);
  const callbacks = callbackCallsOf(calls);
  const streams = streamsOf(callbacks);
  const readFile = waiting(taskOf(fileSystem), sync.readFileSync);
  const { F_OK, R_OK, W_OK, X_OK } = constants;
  const adapter = {
    ...sync,
    ...callbacks,
    ...streams,
    ...{ FileReadStream: streams.ReadStream, FileWriteStream: streams.WriteStream },
    ...fileWatchingOf(calls),
    watch: watch.bind(null, fileSystem),
    openAsBlob: promising((path, options) => andThen(readFile(path), (bytes) => new Blob([bytes], options))),
    promises: { ...promiseCallsOf(calls, sync.closeSync, streams), watch: watchEvents.bind(null, fileSystem) },
    constants,
    ...{ F_OK, R_OK, W_OK, X_OK },
    ...{ Dir, Dirent: DirentClass, Stats: StatsClass },
    // Linux has no lchmod, so these are undefined in Node too.
    ...{ lchmod: undefined, lchmodSync: undefined },
  };
  return adapter as unknown as NodeFs;
}

/** The calls to build the asynchronous ones on. They have the names of `sync`'s, but return a promise if they must wait. */
function waitingCallsOf(fileSystem: FileSystem, sync: AllSyncCalls): AllSyncCalls {
  const task = taskOf(fileSystem);
  const calls = waitingForStores(task, {
    ...waitingForFifos(fileSystem, sync),
    rmSync: (path, options) => rm(sync.rmSync, path, options),
    rmdirSync: (path, options) => rm(sync.rmdirSync, path, options),
  });
  return { ...calls, cpSync: (source, destination, options) => cp(task, sync, source, destination, options) };
}
