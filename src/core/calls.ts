/** Generated from assembly/index.ts and assembly/mirror/outside.ts. A `user` is an address in the caller's memory. */
export type { CoreCalls, StoreCalls } from "../../build/core-calls.js";

/** An address in the core's memory. Wasm hands it over signed, so use `>>> 0` before reading there. */
export type Pointer = number;
/** A negated errno, or else 0 or a count. */
export type Result = number;
