// Loads the recorded traces. The only file of this folder that needs Node.
import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { parseTraces } from "./replay.js";

/** The traces of the named sets, such as `readTraces(...WASI_SETS)`. */
export function readTraces(...sets) {
  return sets.flatMap((set) => {
    const file = new URL(`../../fixtures/traces/${set}.jsonl.gz`, import.meta.url);
    return parseTraces(gunzipSync(readFileSync(file)).toString());
  });
}
