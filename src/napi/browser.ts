// The entry "wasi-linuxfs/napi" in browsers. A bundler's alias puts it in the place of both "@napi-rs/wasm-runtime" and
// "@napi-rs/wasm-runtime/fs", so it exports the names that napi-rs's loaders and Workers import from those.

import * as emnapi from "@emnapi/core";
import { FileSystem } from "../fs/file-system.js";
import { nodeFs } from "../fs/node/index.js";
import { setClockOrigin } from "../io/clocks.js";
import type { Invitation } from "../wasi/guest/joining.js";
import type { WASIOptions } from "../wasi/preview1/wasi.js";
import { AddonWASI, INVITATION, invite } from "./addon.js";
import { lend, lentFileSystem } from "./loan.js";

export { MessageHandler } from "@emnapi/core";
export { createContext, getDefaultContext } from "@emnapi/runtime";

type LoadOptions = Parameters<typeof emnapi.instantiateNapiModule>[1];

/** The filesystem behind each `fs` that `memfs` has returned. */
const filesystems = new WeakMap<object, FileSystem>();
/** In an addon's Worker: the first message, which arrives before any of emnapi's. */
let received: Invitation | undefined;

export function withNapi<T>(fs: FileSystem, load: () => T | Promise<T>): Promise<T> {
  return lend(fs, load);
}

export function memfs(): { fs: object; vol: FileSystem } {
  const vol = lentFileSystem() ?? new FileSystem({ shared: true });
  const fs = nodeFs(vol);
  filesystems.set(fs, vol);
  return { fs, vol };
}

export class WASI extends AddonWASI {
  readonly invitation: Invitation;

  constructor(options: Pick<WASIOptions, "args" | "env"> & { fs?: object } = {}) {
    const invitation = received ?? invite(filesystems.get(options.fs!) ?? memfs().vol);
    super(invitation, options);
    this.invitation = invitation;
  }
}

export const instantiateNapiModule: typeof emnapi.instantiateNapiModule = (module, options) =>
  emnapi.instantiateNapiModule(module, invitingWorkers(options));

export const instantiateNapiModuleSync: typeof emnapi.instantiateNapiModuleSync = (module, options) =>
  emnapi.instantiateNapiModuleSync(module, invitingWorkers(options));

function invitingWorkers(options: LoadOptions): LoadOptions {
  const { wasi, onCreateWorker } = options as { wasi?: unknown; onCreateWorker?: (info: unknown) => Worker };
  if (!(wasi instanceof WASI) || !onCreateWorker) return options;
  const createAndInvite = (info: unknown): Worker => {
    const worker = onCreateWorker(info);
    worker.postMessage({ [INVITATION]: wasi.invitation });
    return worker;
  };
  return { ...options, onCreateWorker: createAndInvite } as LoadOptions;
}

/** napi-rs's Worker script calls this as it loads, so this starts listening for the invitation. No proxy is needed. */
export function createFsProxy(): object {
  globalThis.addEventListener("message", ({ data }) => {
    if (!data?.[INVITATION]) return;
    received = data[INVITATION] as Invitation;
    setClockOrigin(received.clockOrigin);
  });
  return {};
}

/** The page's side of napi-rs's filesystem proxy. It does nothing, since Workers reach the files directly. */
export function createOnMessage(): () => void {
  return () => {};
}

export const memfsExported = {};
