// Some releases of Node 24 have JSPI only behind a flag, which NODE_OPTIONS may not hold and `npx` does not pass on.

import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

/** The V8 of Node 24. Before it, the flag gives an early draft of JSPI, which jco cannot use. */
const FIRST_V8_WITH_JSPI = 13.6;
const JSPI_MEMBERS = ["Suspending", "promising", "SuspendError"];

/** Turns JSPI on where Node has it behind the flag, for this thread and for Workers that start later. */
export function enableJSPI(): void {
  if ("Suspending" in WebAssembly || parseFloat(process.versions.v8) < FIRST_V8_WITH_JSPI) return;
  setFlagsFromString("--experimental-wasm-jspi");
  // V8 gives the new members only to contexts that are made after the flag is set.
  const members = Object.getOwnPropertyDescriptors(runInNewContext("WebAssembly"));
  for (const name of JSPI_MEMBERS) if (members[name]) Object.defineProperty(WebAssembly, name, members[name]);
}
