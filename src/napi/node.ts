// The entry "wasi-linuxfs/napi" in Node. A napi-rs loader takes `WASI` from node:wasi and `Worker` from
// node:worker_threads as it loads, so those two are replaced for just that long.

import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import nodeWasi from "node:wasi";
import threads, { type WorkerOptions } from "node:worker_threads";
import { codedError } from "../base/arguments.js";
import type { FileSystem } from "../fs/file-system.js";
import { INVITATION } from "./addon.js";
import { interceptAddons, replace } from "./intercept.js";
import { type Loan, lend } from "./loan.js";
import { replaceExport, wasiClass } from "./node-classes.js";

const ADDON_WORKER = /wasi-worker\.[mc]?js$/;

/** Whether we have set the variable NAPI_RS_FORCE_WASI. */
let isForcing = false;

export function withNapi<T>(fs: FileSystem, load: () => T | Promise<T>): Promise<T> {
  return lend(fs, load, (loan) => {
    const take = () => loan.take();
    const hold = (): void => void (loan.isHeld = true);
    return [
      replaceExport(nodeWasi, "WASI", wasiClass(take), hold),
      replaceExport(threads, "Worker", workerClass(loan), hold),
      interceptAddons(take),
      preferWASI(),
      noticeNativeAddons(loan),
    ];
  });
}

/** A package that has both bindings would otherwise choose the native one. */
function preferWASI(): () => void {
  if (process.env.NAPI_RS_FORCE_WASI !== undefined) return () => {};
  forceWASI(true);
  return () => forceWASI(false);
}

function forceWASI(force: boolean): void {
  isForcing = force;
  if (force) process.env.NAPI_RS_FORCE_WASI = "true";
  else delete process.env.NAPI_RS_FORCE_WASI;
}

function noticeNativeAddons(loan: Loan): () => void {
  const { dlopen } = process;
  return replace(process, "dlopen", (...args: Parameters<typeof dlopen>) => {
    dlopen.apply(process, args);
    loan.nativeAddon = args[1];
  });
}

function workerClass(loan: Loan): typeof threads.Worker {
  return class Worker extends threads.Worker {
    readonly #isInvited: boolean;

    constructor(script: string | URL, options: WorkerOptions = {}) {
      const isAddon = !options.eval && ADDON_WORKER.test(String(script));
      // A new Worker gets a copy of the variables, and of the environment data.
      const wasForcing = isForcing;
      if (isAddon) threads.setEnvironmentData(INVITATION, loan.take());
      if (wasForcing) forceWASI(false);
      try {
        super(isAddon ? starterOf(script) : script, isAddon ? { ...options, eval: true } : options);
      } finally {
        threads.setEnvironmentData(INVITATION, undefined!);
        if (wasForcing) forceWASI(true);
      }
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

/** A failure is thrown from a timer, so that it ends the Worker whatever --unhandled-rejections says. */
function starterOf(script: string | URL): string {
  const ours = JSON.stringify(new URL("napi-thread.js", import.meta.url));
  const path = JSON.stringify(typeof script === "string" ? resolve(script) : fileURLToPath(script));
  return `import(${ours}).then(({ start }) => start(${path})).catch((error) => setTimeout(() => { throw error; }))`;
}
