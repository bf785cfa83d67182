// A loader cannot say which call of `withNapi` it belongs to, so only one filesystem is on loan at a time.

import { checkFunction, codedError, invalidType, invalidValue } from "../base/arguments.js";
import { FileSystem, coreOf } from "../fs/file-system.js";
import { sharingOf } from "../fs/sharing.js";
import type { Invitation } from "../wasi/guest/joining.js";
import { invite } from "./addon.js";

const NOT_TAKEN =
  "withNapi() saw no addon take the filesystem, so the package would use other files. The callback must return the " +
  "import of a package that napi-rs has built for WASI, and nothing may have imported that package before";

let current: Loan | undefined;
/** Importing a package again runs no loader, so these remember what earlier loans did. */
const served = new WeakSet<object>();
const servedBy = new WeakMap<object, object>();

export class Loan {
  /** In Node, the path of a native addon that has been loaded meanwhile. */
  nativeAddon: string | undefined;
  /** In Node, whether a class that carries the filesystem has been read. Its holder may use it later. */
  isHeld = false;
  loads = 0;
  undo: (() => void)[] = [];
  #invitation: Invitation | undefined;

  constructor(readonly fs: FileSystem) {}

  /** For an addon, or one of its threads. */
  take(): Invitation {
    return (this.#invitation ??= invite(this.fs));
  }

  /** Throws unless `loaded`, which a callback gave, can be using the filesystem. */
  check(loaded: unknown): void {
    const core = coreOf(this.fs);
    if (!this.#invitation) {
      if (this.nativeAddon) {
        throw notTaken(
          `withNapi() cannot give the filesystem to ${this.nativeAddon}, which is native code and sees the host's ` +
            "files. Install the package's wasm32-wasi binding, and leave NAPI_RS_FORCE_WASI unset",
        );
      }
      const owner = servedBy.get(loaded as object);
      // Node itself may read the classes while it imports a module.
      if (this.isHeld && Object.prototype.toString.call(loaded) !== "[object Module]") return;
      if (owner ? owner !== core : !served.has(core)) throw notTaken(NOT_TAKEN);
      return;
    }
    served.add(core);
    if (Object(loaded) === loaded) servedBy.set(loaded as object, core);
  }
}

const notTaken = (message: string): Error => codedError(new Error(message), "ERR_WASI_NO_ADDON");

export const currentLoan = (): Loan | undefined => current;

/**
 * Lends `fs` while `prepare` and then `load` run. `begin` is called as a loan starts, and returns the functions to call
 * when it ends.
 */
export async function lend<T>(
  fs: FileSystem,
  load: () => T | Promise<T>,
  begin: (loan: Loan) => (() => void)[],
  prepare?: () => Promise<void>,
): Promise<T> {
  if (!(fs instanceof FileSystem)) throw invalidType("fs", "a FileSystem", fs);
  sharingOf(coreOf(fs));
  checkFunction(load, "load");
  if (current && current.fs !== fs)
    throw invalidValue("fs", "the filesystem of the withNapi that is still loading", fs);

  const loan = current ?? new Loan(fs);
  if (!current) loan.undo = begin(loan);
  current = loan;
  loan.loads++;
  try {
    if (prepare) await prepare();
    const loaded = await load();
    loan.check(loaded);
    return loaded;
  } finally {
    if (--loan.loads === 0) {
      current = undefined;
      for (const restore of loan.undo) restore();
    }
  }
}
