// Recovering obeys a journal with all of the user's rights, past any read-only mount or hook that confined a guest. So no
// call through a mount may make a file with a journal's name, or change one. ../journal/trust.ts has the other rules.

import { S_ISVTX } from "../../../assembly/abi/linux.js";
import { refusal } from "../common/refusal.js";
import type { StoreDirectory } from "../contract.js";
import { isReserved } from "../common/journal-names.js";
import type { StoreMount } from "./mount.js";

type Directory = { mount: StoreMount; handle: StoreDirectory };

/** Returns `name`, which is about to be made, linked, written to or given other attributes. */
export function mayChange({ mount }: Directory, name: string): string {
  if (isReserved(name) && !mount.store.facts?.keepsNoJournal)
    throw refusal("EPERM", "this name is reserved for the journal");
  return name;
}

/** Returns `name`, which is about to be removed or moved away. A stray file with a journal's name may go. */
export function mayRemove(directory: Directory, name: string): string {
  const isReal = isReserved(name) && (directory.handle.lookup(name)?.mode ?? 0) & S_ISVTX;
  return isReal ? mayChange(directory, name) : name;
}
