// What napi-rs's loaders and Workers get in place of their usual WASI class. All of an addon's threads join one guest, so
// they share its descriptors, and each reaches the files directly.

import { coreOf, FileSystem } from "../fs/file-system.js";
import { sharingOf } from "../fs/sharing.js";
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

let hasWarned = false;

/** An addon may pass over a file that it cannot read, so the user must hear of it some other way. */
function warnOnce(reason: string): void {
  if (!hasWarned) console.warn(`wasi-linuxfs: an addon's thread got EDEADLK, because ${reason}`);
  hasWarned = true;
}

export class AddonWASI extends WASI {
  /**
   * Uses only `args` and `env` from the loader's options. The others describe the loader's own filesystem, which `fs`
   * replaces.
   */
  constructor(invitation: Invitation, { args, env }: Pick<WASIOptions, "args" | "env"> = {}) {
    const fs = FileSystem.attach(invitation.fs);
    super({}, new Guest(describeGuest({ args, env, fs }), invitation));
    sharingOf(coreOf(fs)).requests.onDeadlock = warnOnce;
    ourCalls.add(this.wasiImport);
    // To start an addon that is a command without running its `_start`, emnapi looks for node:wasi's private symbols.
    const setMemory = (memory: WebAssembly.Memory): void => this.finalizeBindings({} as GuestInstance, { memory });
    Object.assign(this, { [Symbol("kInstance")]: undefined, [Symbol("kSetMemory")]: setMemory });
  }
}
