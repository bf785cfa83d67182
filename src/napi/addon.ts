// What napi-rs's loaders and Workers get in place of their usual WASI class. All of an addon's threads join one guest, so
// they share its descriptors, and each reaches the files directly.

import { FileSystem } from "../fs/file-system.js";
import { describeGuest } from "../wasi/guest/description.js";
import { Guest } from "../wasi/guest/guest.js";
import { type Invitation, invitationTo } from "../wasi/guest/joining.js";
import { openPreview1Guest } from "../wasi/preview1/open.js";
import { type GuestInstance, WASI, type WASIOptions } from "../wasi/preview1/wasi.js";

/** The key under which a Worker gets its `Invitation`. */
export const INVITATION = "wasi-linuxfs/napi";

/** Opens a guest that sees all of `fs` as its `/`. It lasts as long as the filesystem, as a loaded addon does. */
export function invite(fs: FileSystem): Invitation {
  // Package managers make absolute symlinks, which are followed only with `resolve: "root"`.
  const description = describeGuest({ fs, args: ["napi"], preopens: { "/": "/" }, resolve: "root" });
  return invitationTo(openPreview1Guest(description), fs.share());
}

const ourCalls = new WeakSet<object>();

/** Whether `calls` is the `wasiImport` of an `AddonWASI`. */
export const isOurs = (calls: object): boolean => ourCalls.has(calls);

export class AddonWASI extends WASI {
  /**
   * Uses only `args` and `env` from the loader's options. The others describe the loader's own filesystem, which `fs`
   * replaces.
   */
  constructor(invitation: Invitation, { args, env }: Pick<WASIOptions, "args" | "env"> = {}) {
    const description = describeGuest({ args, env, fs: FileSystem.attach(invitation.fs) });
    super({}, new Guest(description, invitation));
    ourCalls.add(this.wasiImport);
    // To start an addon that is a command without running its `_start`, emnapi looks for node:wasi's private symbols.
    const setMemory = (memory: WebAssembly.Memory): void => this.finalizeBindings({} as GuestInstance, { memory });
    Object.assign(this, { [Symbol("kInstance")]: undefined, [Symbol("kSetMemory")]: setMemory });
  }
}
