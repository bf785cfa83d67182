// The options with which jco should transpile a component for this package.

import { codedError } from "../../../base/arguments.js";
import { cannotWait } from "../../../base/promises.js";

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

export const VERSIONS_OF_0_2: string[] = Array.from({ length: 13 }, (_, patch) => `0.2.${patch}`);

const methodsOf = (resource: string, names: string): string[] => names.split(" ").map((name) => `${resource}.${name}`);

export const BLOCKING_STREAM_CALLS: string[] = [
  ...methodsOf("input-stream", "blocking-read blocking-skip"),
  ...methodsOf("output-stream", "blocking-write-and-flush blocking-write-zeroes-and-flush blocking-splice"),
];

/** These wait only for a store. A file is always ready, as on Linux, so a short count cannot be taken for its end. */
export const STREAM_CALLS: string[] = [
  ...methodsOf("input-stream", "read skip"),
  ...methodsOf("output-stream", "write write-zeroes splice"),
];

/** The methods of a descriptor that are each one restartable call. */
export const DESCRIPTOR_CALLS: string[] = [
  ...methodsOf("descriptor", "open-at unlink-file-at remove-directory-at rename-at link-at create-directory-at"),
  ...methodsOf("descriptor", "symlink-at readlink-at set-size sync sync-data set-times set-times-at get-flags"),
  ...methodsOf("descriptor", "stat stat-at metadata-hash metadata-hash-at is-same-object"),
];

export const FILE_CALLS: string[] = [
  ...DESCRIPTOR_CALLS,
  ...methodsOf("descriptor", "read write"),
  "directory-entry-stream.read-directory-entry",
];

/** The name in JavaScript of one of those calls. */
export const methodName = (call: string): string =>
  call.split(".")[1].replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());

function suspendingImports(): string[] {
  return [
    "wasi:io/poll#poll",
    "wasi:io/poll#[method]pollable.block",
    ...[...BLOCKING_STREAM_CALLS, ...STREAM_CALLS].map((call) => `wasi:io/streams#[method]${call}`),
    // Without a version jco would match 0.3's calls too, which are asynchronous in another way.
    ...VERSIONS_OF_0_2.flatMap((version) =>
      FILE_CALLS.map((call) => `wasi:filesystem/types@${version}#[method]${call}`),
    ),
  ];
}

/**
 * Returns options for jco's `transpile` that suit a component of either version. With `suspend`, the blocking calls and
 * the file calls of WASI 0.2 can suspend the guest, which `startAsync` needs. The result then runs only with JSPI.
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
    ...(suspend && { asyncMode: "jspi", asyncImports: suspendingImports(), asyncExports: ["wasi:cli/run#run"] }),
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
  throw cannotWait(message);
}
