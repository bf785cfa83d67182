// A page's Content-Security-Policy may forbid Workers, evaluating text or compiling Wasm, and may demand Trusted Types.
// These functions do what it allows, and otherwise say what it must allow.

import { codedError } from "./arguments.js";

const POLICY = "wasi-linuxfs";

type Kind = "createScript" | "createScriptURL";
type Policy = Record<Kind, (text: string) => string>;

/** Null if the browser has no Trusted Types, or the page does not allow our policy. */
let policy: Policy | null | undefined;

export function refusedByPage(what: string, remedy: string, cause?: unknown): Error {
  const message = `${what}: the page's Content-Security-Policy must ${remedy}`;
  return codedError(new Error(message, { cause }), "ERR_WASI_CSP");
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
