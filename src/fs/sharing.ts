// The handle by which a shared filesystem travels to another thread.

import { codedError, invalidType } from "../base/arguments.js";
import { Core, type MakeStores } from "../core/core.js";
import { buildId } from "../core/modules.js";
import { type Share, type Sharing, attachedCore } from "../core/shared/sharing.js";
import type { StoreHost } from "../core/store-host.js";

/** What `FileSystem.share` returns. `postMessage` and `workerData` carry it, with no transfer list. It is opaque. */
export interface SharedFileSystem {
  readonly sharedFileSystem: object;
}

export function sharingOf(core: Core): Sharing {
  if (core.sharing) return core.sharing;
  const message =
    "only a FileSystem that was made with { shared: true } can be shared; fork({ shared: true }) copies one";
  throw codedError(new Error(message), "ERR_WASI_NOT_SHARED");
}

/** Give `thread`, from `Sharing.invite`, for a handle that one thread attaches and that this thread can evict. */
export function toHandle(core: Core, thread?: Share["thread"]): SharedFileSystem {
  return { sharedFileSystem: sharingOf(core).share(thread) };
}

/** This thread's core for the filesystem that `handle` stands for. */
export function attachCore<Stores extends StoreHost>(
  handle: SharedFileSystem,
  makeStores: MakeStores<Stores>,
): Core<Stores> {
  const share = handle?.sharedFileSystem as Share | undefined;
  if (Object.prototype.toString.call(share?.memory) !== "[object WebAssembly.Memory]") {
    throw invalidType("handle", "what fs.share() returned, carried by postMessage or workerData", handle);
  }
  const { build, name, memory, limits } = share!;
  if (build !== buildId()) {
    const message = "the handle comes from another version of wasi-linuxfs; every thread must load the same one";
    throw codedError(new Error(message), "ERR_WASI_VERSION_MISMATCH");
  }
  const core = (attachedCore(name) as Core<Stores> | undefined) ?? new Core(memory, limits, makeStores, share);
  core.sharing!.reap();
  return core;
}
