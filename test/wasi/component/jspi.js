// Turns JSPI on as the command does, so that the tests which need it run on every release of Node 24.

import { enableJSPI } from "../../../src/cli/component-jspi.ts";

/** Goes by the version, so that on Node 24 a missing JSPI fails the tests instead of skipping them. */
export const hasJSPI = parseInt(process.versions.node) >= 24;

/** What a child process needs to have JSPI too. */
export const JSPI_FLAGS = hasJSPI && !("Suspending" in WebAssembly) ? ["--experimental-wasm-jspi"] : [];

enableJSPI();
