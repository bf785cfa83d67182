// Apart from load.ts, so that loading a tar does not load the code for zips.

import type { Planner } from "../tar/load-archive.js";
import { findDirectory } from "../zip/directory.js";
import { openFile } from "../zip/file.js";
import { zipPlanner } from "../zip/load.js";
import { answer } from "../zip/source.js";

export const plannerOfZip = (source: string | Uint8Array): Planner => zipPlanner(openFile, source, {});

export function endsAsZip(path: string): boolean {
  const source = openFile(path);
  const release = source.hold!();
  try {
    return answer(findDirectory(source)) !== undefined;
  } finally {
    release();
  }
}
