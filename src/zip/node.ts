// The entry wasi-linuxfs/zip for Node, where a source may be a path. index.ts describes the functions.

import { openFile } from "./file.js";
import type * as entry from "./index.js";
import { loadZipWith } from "./load.js";
import { openZipStore } from "./store.js";

export { saveZip } from "./save.js";

export const zipStore: typeof entry.zipStore = (...args) => openZipStore(openFile, ...args);
export const loadZip: typeof entry.loadZip = (...args) => loadZipWith(openFile, ...args);
