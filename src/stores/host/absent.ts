// Takes the place of ./index.ts in the browser build, which imports either one as "#host".

import { invalidValue } from "../../base/arguments.js";
import type { Store } from "../contract.js";

export function hostDirectory(path: string): Store {
  throw invalidValue("options.preopens", "paths in options.fs, since a browser has no host directories", path);
}
