// Decides whether a component may run on a runtime that we cannot repair. The host charges for whatever its own calls
// make, so `maxHostBytes` still holds for a guest that can do nothing but make those calls and drop what they return.

import { codedError } from "../../../base/arguments.js";
import type { Source } from "./source.js";

/** jco keeps a number for every resource that it has ever seen, so this much of each one's charge is never refunded. */
export const REMEMBERED_BYTES = 32;

/** jco defines a "trampoline" for each function that a core module can call outside Wasm. */
const TRAMPOLINE = /^\t\t\w+ trampoline\d+\b.*(?:\n\t\t[\t}].*)*/gm;
const CALLS_HOST = /\b_trampoline\d+\b/;
const IS_ASYNC = /\b(isAsync|funcTypeIsAsync): !0\b/;
const DROPS_RESOURCE = /^.*\n\t+let \w+ = \w+Remove\(/;

/** Throws unless the host's own charges cover all that the component can do. `missing` is what the runtime lacks. */
export function checkUnrepaired(
  { generated }: Source,
  preview: 2 | 3,
  modules: WebAssembly.Module[],
  missing: string,
): void {
  const feature = preview === 3 ? "WASI 0.3" : uncoveredCall(generated, modules);
  if (!feature) return;
  const message =
    `maxHostBytes cannot limit ${feature}, because jco's runtime is not one that this package knows ` +
    `(it lacks ${missing}). Transpile the component with jco-transpile 0.24 or 0.25`;
  throw codedError(new Error(message), "ERR_WASI_UNKNOWN_RUNTIME");
}

function uncoveredCall(generated: string, modules: WebAssembly.Module[]): string | undefined {
  const trampolines = generated.match(TRAMPOLINE);
  if (!trampolines) {
    const imported = modules.flatMap((module) => WebAssembly.Module.imports(module));
    return imported.some(({ kind }) => kind === "function") ? "this component's imports" : undefined;
  }
  const uncovered = trampolines.find((code) =>
    CALLS_HOST.test(code) ? IS_ASYNC.test(code) : !DROPS_RESOURCE.test(code),
  );
  return uncovered && `this component's use of ${/[=>] ([\w$]+)[.(]/.exec(uncovered)?.[1] ?? "a built-in function"}`;
}
