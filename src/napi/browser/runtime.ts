// A bundler's alias may put our entry in the place of both "@napi-rs/wasm-runtime" and "@napi-rs/wasm-runtime/fs". These
// are the names that napi-rs's loaders and Workers import from those.

import * as emnapi from "@emnapi/core";
import * as contexts from "@emnapi/runtime";
import { codedError } from "../../base/arguments.js";
import { FileSystem } from "../../fs/file-system.js";
import { nodeFs } from "../../fs/node/index.js";
import type { Invitation } from "../../wasi/guest/joining.js";
import type { WASIOptions } from "../../wasi/preview1/wasi.js";
import { AddonWASI, invite } from "../addon.js";
import { currentLoan } from "../loan.js";
import { listenForInvitation, receivedInvitation, sendInvitation } from "./invitation.js";

interface LoadOptions {
  wasi?: unknown;
  childThread?: boolean;
  plugins?: unknown[];
  onCreateWorker?: (info: unknown) => Worker;
}

let realRuntime: Record<string, (...args: unknown[]) => unknown> | undefined;

// emnapi's exports are read by `Reflect.get`, since a bundler complains of any that the installed version lacks.
export const createContext = (...args: unknown[]): unknown => Reflect.get(contexts, "createContext")(...(args as []));
export const getDefaultContext = (): unknown => Reflect.get(contexts, "getDefaultContext")();

/** The filesystem behind each `fs` that `memfs` has returned. */
const filesystems = new WeakMap<object, FileSystem>();

export function memfs(): { fs: object; vol: FileSystem } {
  const vol = currentLoan()?.fs ?? new FileSystem({ shared: true });
  const fs = nodeFs(vol);
  filesystems.set(fs, vol);
  return { fs, vol };
}

export class WASI extends AddonWASI {
  readonly invitation: Invitation;

  constructor(options: Pick<WASIOptions, "args" | "env"> & { fs?: object } = {}) {
    const invitation = receivedInvitation() ?? invitationFor(filesystems.get(options.fs!) ?? memfs().vol);
    super(invitation, options);
    this.invitation = invitation;
  }
}

function invitationFor(fs: FileSystem): Invitation {
  const loan = currentLoan();
  return loan?.fs === fs ? loan.take() : invite(fs);
}

/** Every Worker's script makes one of these as it loads. */
export function MessageHandler(options: ConstructorParameters<typeof emnapi.MessageHandler>[0]): object {
  listenForInvitation();
  return new (Reflect.get(emnapi, "MessageHandler"))(options);
}

/** emnapi 2 needs these two plugins. Here they are only the names of the real runtime's. */
export const emnapiAsyncWorkPlugin = "emnapiAsyncWorkPlugin";
export const emnapiTSFNPlugin = "emnapiTSFNPlugin";

/** The alias does not match this name for the runtime. It is imported late because not every project has it. */
export async function findRealRuntime(): Promise<void> {
  try {
    realRuntime ??= await import("#napi-rs-runtime");
  } catch {
    // `instantiate` reports this, if an addon needs it.
  }
}

export async function instantiateNapiModule(module: BufferSource, options: LoadOptions): Promise<unknown> {
  if (needsPlugins(options)) await findRealRuntime();
  return instantiate("instantiateNapiModule", module, options);
}

export function instantiateNapiModuleSync(module: BufferSource, options: LoadOptions): unknown {
  // emnapi lets a Worker answer with a promise.
  if (options.childThread && needsPlugins(options)) return instantiateNapiModule(module, options);
  return instantiate("instantiateNapiModuleSync", module, options);
}

const needsPlugins = (options: LoadOptions): boolean => options.plugins?.includes(emnapiTSFNPlugin) ?? false;

function instantiate(method: string, module: BufferSource, options: LoadOptions): unknown {
  if (!needsPlugins(options)) return Reflect.get(emnapi, method)(module, invitingWorkers(options));
  if (typeof realRuntime?.[emnapiTSFNPlugin] !== "function") {
    const message =
      'this addon needs the real "@napi-rs/wasm-runtime": remove the alias, and import it through withNapi()';
    throw codedError(new Error(message), "ERR_WASI_UNKNOWN_RUNTIME");
  }
  const plugins = options.plugins!.map((plugin) => (typeof plugin === "string" ? realRuntime![plugin] : plugin));
  return realRuntime[method](module, { ...invitingWorkers(options), plugins });
}

function invitingWorkers(options: LoadOptions): LoadOptions {
  const { wasi, onCreateWorker } = options;
  if (!(wasi instanceof WASI) || !onCreateWorker) return options;
  const createAndInvite = (info: unknown): Worker => {
    const worker = onCreateWorker(info);
    sendInvitation(worker, wasi.invitation);
    return worker;
  };
  return { ...options, onCreateWorker: createAndInvite };
}

/** The two sides of napi-rs's filesystem proxy. They do nothing, since Workers reach the files directly. */
export const createFsProxy = (): object => ({});
export const createOnMessage = (): (() => void) => () => {};

export const memfsExported = {};
