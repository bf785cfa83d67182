// Takes the place of ./index.ts as "#host" in the browser build, and for preopens.ts in the command's bundle.

import { invalidValue } from "../../base/arguments.js";
import type { Store } from "../contract.js";

export function hostDirectory(path: string): Store {
  throw invalidValue("options.preopens", "paths in options.fs, since a browser has no host directories", path);
}

export const siteAt = (): undefined => undefined;
export const witnessOf = (): undefined => undefined;
