// The options with which jco should transpile a component for this package.

import { codedError } from "../../../base/arguments.js";

/** Options for jco's `transpile`. */
export interface TranspileOptions {
  name: string;
  instantiation: "async";
  wasiShim: false;
  quiet: true;
  map: Record<string, string>;
  asyncMode?: "jspi";
  asyncImports?: string[];
  asyncExports?: string[];
}

/**
 * jco's code reads each interface by a name without a version. In these packages the same name has different members in
 * WASI 0.2 and 0.3, and one component may import both, so 0.2's names keep a version. jco matches any 0.2.x to 0.2.0.
 */
const VERSIONED = ["filesystem", "sockets", "http"].map((name) => `wasi:${name}/*@0.2.0`);

const BLOCKING_CALLS = [
  "wasi:io/poll#poll",
  "wasi:io/poll#[method]pollable.block",
  "wasi:io/streams#[method]input-stream.blocking-read",
  "wasi:io/streams#[method]input-stream.blocking-skip",
  "wasi:io/streams#[method]output-stream.blocking-write-and-flush",
  "wasi:io/streams#[method]output-stream.blocking-write-zeroes-and-flush",
  "wasi:io/streams#[method]output-stream.blocking-splice",
];

/**
 * Returns options for jco's `transpile` that suit a component of either version. With `suspend`, the blocking calls of
 * WASI 0.2 can suspend the guest, which `startAsync` needs. The result then runs only on an engine with JSPI.
 *
 * @example
 * ```js
 * import { transpileOptions } from "wasi-linuxfs/preview2";
 *
 * console.log(transpileOptions({ suspend: true }).asyncExports);
 * ```
 * ```text
 * [ 'wasi:cli/run#run' ]
 * ```
 */
export function transpileOptions({ suspend = false }: { suspend?: boolean } = {}): TranspileOptions {
  return {
    name: "component",
    instantiation: "async",
    wasiShim: false,
    quiet: true,
    map: Object.fromEntries(VERSIONED.map((name) => [name, name])),
    ...(suspend && { asyncMode: "jspi", asyncImports: [...BLOCKING_CALLS], asyncExports: ["wasi:cli/run#run"] }),
  };
}

/** `subject` says what needs JSPI, as the start of a sentence. */
export function requireJSPI(subject: string): void {
  if ("Suspending" in WebAssembly) return;
  const message =
    `${subject} needs JSPI (WebAssembly.Suspending), which Node has from version 24 and Chromium from 137` +
    (needsFlag() ? ". Start this Node with --experimental-wasm-jspi" : "");
  throw codedError(new Error(message), "ERR_WASI_NO_JSPI");
}

/** Some releases of Node 24 have JSPI only behind a flag. */
function needsFlag(): boolean {
  return globalThis.navigator?.userAgent === "Node.js/24";
}

/** Throws unless `run` was transpiled for JSPI. Other code would mistake a blocking call's promise for its result. */
export function checkSuspendable(run: () => unknown): void {
  requireJSPI("startAsync()");
  if (run.constructor !== Function) return;
  const message = "startAsync() needs a component that jco has transpiled with transpileOptions({ suspend: true })";
  throw codedError(new Error(message), "ERR_WASI_CANNOT_WAIT");
}
