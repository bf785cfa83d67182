// What napi-rs's loaders and Workers get in place of their usual WASI class. All of an addon's threads join one guest, so
// they share its descriptors, and each reaches the files directly.

import type { BorrowedTask } from "../core/task.js";
import { FileSystem } from "../fs/file-system.js";
import type { SharedFileSystem } from "../fs/sharing.js";
import { clockOrigin, setClockOrigin } from "../io/clocks.js";
import { JOIN } from "../wasi/guest/joining.js";
import type { Preopen } from "../wasi/guest/preopens.js";
import { openSharedGuest } from "../wasi/preview1/shared-guest.js";
import { type GuestInstance, WASI, type WASIOptions } from "../wasi/preview1/wasi.js";

/** The key under which a Worker gets its `Invitation`. */
export const INVITATION = "wasi-linuxfs/napi";

/** All that a thread needs to join an addon's guest. It survives structured cloning. */
export interface Invitation {
  fs: SharedFileSystem;
  task: BorrowedTask;
  preopens: Preopen[];
  clockOrigin: number;
}

/** Opens a guest that sees all of `fs` as its `/`. It lasts as long as the filesystem, as a loaded addon does. */
export function invite(fs: FileSystem): Invitation {
  // Package managers make absolute symlinks, which are followed only with `resolve: "root"`.
  const { task, preopens } = openSharedGuest({ fs, args: ["napi"], preopens: { "/": "/" }, resolve: "root" });
  return { fs: fs.share(), task: { address: task.address, uid: task.uid }, preopens, clockOrigin: clockOrigin() };
}

/** Call this once in each Worker, before its first `AddonWASI`. */
export function prepareThread(invitation: Invitation): void {
  setClockOrigin(invitation.clockOrigin);
}

export class AddonWASI extends WASI {
  /**
   * Uses only `args` and `env` from the loader's options. The others describe the loader's own filesystem, which `fs`
   * replaces.
   */
  constructor({ fs, task, preopens }: Invitation, { args, env }: Pick<WASIOptions, "args" | "env"> = {}) {
    super({ args, env, fs: FileSystem.attach(fs), resolve: "root", [JOIN]: { task, preopens } } as WASIOptions);
    // To start an addon that is a command without running its `_start`, emnapi looks for node:wasi's private symbols.
    const setMemory = (memory: WebAssembly.Memory): void => this.finalizeBindings({} as GuestInstance, { memory });
    Object.assign(this, { [Symbol("kInstance")]: undefined, [Symbol("kSetMemory")]: setMemory });
  }
}
