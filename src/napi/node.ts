// The entry "wasi-linuxfs/napi" in Node. A napi-rs loader takes `WASI` from node:wasi and `Worker` from
// node:worker_threads as it loads, so those two are replaced for just that long.

import { syncBuiltinESMExports } from "node:module";
import { pathToFileURL } from "node:url";
import threads, { type WorkerOptions } from "node:worker_threads";
import { checkFunction } from "../base/arguments.js";
import type { FileSystem } from "../fs/file-system.js";
import type { WASIOptions } from "../wasi/preview1/wasi.js";
import { AddonWASI, type Invitation, checkShared, invite, prepareThread } from "./addon.js";

const INVITATION = "wasi-linuxfs/napi";
const ADDON_WORKER = /wasi-worker\.[mc]?js$/;

export async function withNapi<T>(fs: FileSystem, load: () => T | Promise<T>): Promise<T> {
  checkShared(fs);
  checkFunction(load, "load");
  const invitation = invite(fs);
  const undo = [await replaceWASI(invitation), replace(threads, "Worker", workerClass(invitation))];
  try {
    return await load();
  } finally {
    for (const restore of undo) restore();
  }
}

/** @internal Runs in an addon's Worker, before the addon's own script. */
export async function joinAddon(): Promise<void> {
  const invitation = threads.getEnvironmentData(INVITATION) as Invitation;
  prepareThread(invitation);
  await replaceWASI(invitation);
}

async function replaceWASI(invitation: Invitation): Promise<() => void> {
  class WASI extends AddonWASI {
    constructor(options?: WASIOptions) {
      super(invitation, options);
    }
  }
  return replace((await import("node:wasi")).default, "WASI", WASI);
}

function workerClass(invitation: Invitation): typeof threads.Worker {
  return class Worker extends threads.Worker {
    constructor(script: string | URL, options: WorkerOptions = {}) {
      const isAddon = !options.eval && ADDON_WORKER.test(String(script));
      const url = isAddon && JSON.stringify(typeof script === "string" ? pathToFileURL(script) : script);
      const prelude = `import(${JSON.stringify(import.meta.url)}).then((napi) => napi.joinAddon())`;
      // A new Worker gets a copy of the environment data.
      if (isAddon) threads.setEnvironmentData(INVITATION, invitation);
      super(isAddon ? `${prelude}.then(() => import(${url}))` : script, isAddon ? { ...options, eval: true } : options);
      threads.setEnvironmentData(INVITATION, undefined!);
    }
  };
}

/** Replaces an export of one of Node's modules, for `require` and `import` alike. Returns a function that undoes it. */
function replace(module: object, name: string, value: unknown): () => void {
  const set = (to: unknown): void => {
    Reflect.set(module, name, to);
    syncBuiltinESMExports();
  };
  const original = Reflect.get(module, name);
  set(value);
  return () => set(original);
}
