// A page may forbid Workers, evaluating text, compiling Wasm or sharing memory, and may demand Trusted Types. These
// functions do what it allows, and otherwise say what it must allow.

import { codedError } from "./arguments.js";

const POLICY = "wasi-linuxfs";

type Kind = "createScript" | "createScriptURL";
type Policy = Record<Kind, (text: string) => string>;

/** Null if the browser has no Trusted Types, or the page does not allow our policy. */
let policy: Policy | null | undefined;
let mayCompile = false;

function refusedByPage(what: string, remedy: string, cause?: unknown): Error {
  const message = `${what}: the page's Content-Security-Policy must ${remedy}`;
  return codedError(new Error(message, { cause }), "ERR_WASI_CSP");
}

export function requireWasm(): void {
  if (mayCompile) return;
  try {
    new WebAssembly.Module(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0));
  } catch (cause) {
    // Some servers forbid compiling too, and there the package comes with compiled modules.
    if (/unsafe-eval|CSP|Content.Security/.test(`${cause}`)) {
      throw refusedByPage("WebAssembly could not be compiled", "allow 'wasm-unsafe-eval' under script-src", cause);
    }
  }
  mayCompile = true;
}

/** `more` is a further sentence of advice. */
export function requireIsolation(what: string, more = ""): void {
  if (typeof SharedArrayBuffer !== "undefined") return;
  const message =
    `${what} needs shared memory, and this page is not cross-origin isolated. Serve it with ` +
    '"Cross-Origin-Opener-Policy: same-origin" and "Cross-Origin-Embedder-Policy: require-corp". A frame that is ' +
    `sandboxed or from another origin also needs allow="cross-origin-isolated", in a page that is isolated.${more}`;
  throw codedError(new Error(message), "ERR_WASI_NOT_ISOLATED");
}

export const workerRefused = (cause?: unknown): Error =>
  refusedByPage("a Worker could not start", 'allow "worker-src blob:"', cause);

/** Without our policy the text stays a string, which the page's default policy may accept. */
function trusted(kind: Kind, text: string): string {
  if (policy === undefined) {
    const same = (text: string): string => text;
    try {
      policy = Reflect.get(globalThis, "trustedTypes").createPolicy(POLICY, {
        createScript: same,
        createScriptURL: same,
      });
    } catch {
      policy = null;
    }
  }
  return policy?.[kind](text) ?? text;
}

const ALLOW_POLICY = `list "${POLICY}" under trusted-types, with 'allow-duplicates' if the package is loaded twice`;

/** `url` must be a blob: URL of our own code. A browser may instead refuse it later, with an event that has no message. */
export function startWorker(url: string, options?: WorkerOptions, Native: typeof Worker = Worker): Worker {
  try {
    return new Native(trusted("createScriptURL", url), options);
  } catch (cause) {
    if ((cause as Error).name === "SecurityError") throw workerRefused(cause);
    throw policy ? cause : refusedByPage("Trusted Types refused a Worker's script", ALLOW_POLICY, cause);
  }
}

/** In a classic Worker, runs the script that the page has asked for. */
export function importScript(url: string): void {
  const source = trusted("createScriptURL", url);
  try {
    Reflect.get(globalThis, "importScripts")(source);
  } catch (cause) {
    if (policy || !/TrustedScriptURL/.test(`${cause}`)) throw cause;
    throw refusedByPage("Trusted Types refused a Worker's script", ALLOW_POLICY, cause);
  }
}

/** Evaluates `code` in the global scope. `what` names it in an error. */
export function evaluate(code: string, what: string): unknown {
  try {
    return globalThis.eval(trusted("createScript", code));
  } catch (cause) {
    if (!(cause instanceof EvalError) || !("location" in globalThis)) throw cause;
    const remedy = `allow 'unsafe-eval' under script-src${policy ? "" : `, and for Trusted Types ${ALLOW_POLICY}`}`;
    throw refusedByPage(`${what} could not be evaluated`, remedy, cause);
  }
}
