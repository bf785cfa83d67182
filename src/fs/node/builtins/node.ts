// What `nodeFs` takes from Node's own modules. The build picks this file or ./browser.ts as "#builtins".

import { constants } from "node:fs";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";

export { Buffer } from "node:buffer";
export { EventEmitter } from "node:events";
export { Readable, Writable, finished } from "node:stream";
export { every, timeToDeliver } from "./node-timers.js";

/** The host's constants. The values of its O_ flags differ between systems and processors. */
export const hostConstants: Record<string, number> | undefined = constants;

/** Makes a `Buffer` of bytes that a `FileSystem` returned. In Node they are one already. */
export function asBuffer(bytes: Uint8Array): Uint8Array {
  return bytes;
}

export function readLines(input: Readable): AsyncIterable<string> {
  return createInterface({ input, crlfDelay: Infinity });
}
