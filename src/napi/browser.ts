// The entry "wasi-linuxfs/napi" in browsers.

import type { FileSystem } from "../fs/file-system.js";
import { findRealRuntime } from "./browser/runtime.js";
import { inviteThreadsOf, watchWorkers } from "./browser/workers.js";
import { interceptAddons } from "./intercept.js";
import { lend } from "./loan.js";

export {
  MessageHandler,
  WASI,
  createContext,
  createFsProxy,
  createOnMessage,
  emnapiAsyncWorkPlugin,
  emnapiTSFNPlugin,
  getDefaultContext,
  instantiateNapiModule,
  instantiateNapiModuleSync,
  memfs,
  memfsExported,
} from "./browser/runtime.js";

export function withNapi<T>(fs: FileSystem, load: () => T | Promise<T>): Promise<T> {
  return lend(
    fs,
    load,
    (loan) => [watchWorkers(), interceptAddons(() => loan.take(), inviteThreadsOf)],
    findRealRuntime,
  );
}
