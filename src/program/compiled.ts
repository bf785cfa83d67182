import type { Source } from "./source.js";

/** What each result of `compile` was made from. `run` prepares it again, for a Worker and for threads. */
export const compiledSources = new WeakMap<object, { source: Source; maxMemory: number }>();
