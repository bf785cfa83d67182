// The entry "wasi-linuxfs/napi" in Node. A napi-rs loader takes `WASI` from node:wasi and `Worker` from
// node:worker_threads as it loads, so those two are replaced for just that long.

import { pathToFileURL } from "node:url";
import threads, { type WorkerOptions } from "node:worker_threads";
import { codedError } from "../base/arguments.js";
import type { FileSystem } from "../fs/file-system.js";
import type { Invitation } from "../wasi/guest/joining.js";
import { INVITATION, invite } from "./addon.js";
import { lend } from "./loan.js";
import { replace, replaceWASI } from "./replace.js";

const ADDON_WORKER = /wasi-worker\.[mc]?js$/;

export function withNapi<T>(fs: FileSystem, load: () => T | Promise<T>): Promise<T> {
  return lend(fs, load, () => {
    const invitation = invite(fs);
    const undo = [replaceWASI(invitation), replace(threads, "Worker", workerClass(invitation))];
    return () => undo.forEach((restore) => restore());
  });
}

function workerClass(invitation: Invitation): typeof threads.Worker {
  return class Worker extends threads.Worker {
    readonly #isInvited: boolean;

    constructor(script: string | URL, options: WorkerOptions = {}) {
      const isAddon = !options.eval && ADDON_WORKER.test(String(script));
      const url = isAddon && JSON.stringify(typeof script === "string" ? pathToFileURL(script) : script);
      const prelude = `import(${JSON.stringify(new URL("napi-thread.js", import.meta.url))})`;
      // A new Worker gets a copy of the environment data.
      if (isAddon) threads.setEnvironmentData(INVITATION, invitation);
      super(isAddon ? `${prelude}.then(() => import(${url}))` : script, isAddon ? { ...options, eval: true } : options);
      threads.setEnvironmentData(INVITATION, undefined!);
      this.#isInvited = isAddon;
    }

    /** An addon's thread that was not invited would get node:wasi itself, and with it the host's files. */
    override postMessage(...args: Parameters<threads.Worker["postMessage"]>): void {
      if (this.#isInvited || args[0]?.__emnapi__?.type !== "load") return super.postMessage(...args);
      const message = "withNapi() does not know this addon's Worker, whose script is not named wasi-worker.mjs";
      throw codedError(new Error(message), "ERR_WASI_UNKNOWN_RUNTIME");
    }
  };
}
