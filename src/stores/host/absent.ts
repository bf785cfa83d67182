// Takes the place of ./index.ts as "#host" in the browser build, and for preopens.ts in the command's bundle.

import { invalidValue } from "../../base/arguments.js";
import type { Store, StoreAttributes } from "../contract.js";
import type { Witness } from "../journal/witness.js";

export function hostDirectory(path: string): Store {
  throw invalidValue("options.preopens", "paths in options.fs, since a browser has no host directories", path);
}

export function witnessOf(_journal: StoreAttributes): Witness | undefined {
  return undefined;
}
