// The file calls of WASI 0.2 as imports that can suspend a guest. Such an import takes jco a third longer than a plain
// one, so each call takes the plain way unless a store may have to be waited for.

import { BLOCKING_STREAM_CALLS, FILE_CALLS, STREAM_CALLS, methodName } from "./options.js";
import type { Source } from "./source.js";

const WAIT_ONLY_FOR_STORES = new Set([...FILE_CALLS, ...STREAM_CALLS].map(methodName));
const MAY_WAIT = new Set([...WAIT_ONLY_FOR_STORES, ...BLOCKING_STREAM_CALLS.map(methodName)]);

/** What jco says of each function that calls the host: its name, and on the next line whether it can suspend. */
const DESCRIPTION = /^\t\t(_trampoline\d+)\.fnName = "wasi:(?:filesystem\/types|io\/streams)@0\.2\.\d+#(\w+)";\n(.*)/gm;
/** Such a function that can suspend. It yields once, for the host's answer. */
const GENERATOR = /^\t\tlet (_trampoline\d+) = _maybeSyncGenerator\(function\* (.*\{$[^]*?^\t\t\})\);$/gm;
/** Where jco chooses between the suspending way to import that function, and the plain way. */
const CHOICE =
  /^(\t\tlet \w+ = )(\w+)\.manuallyAsync \? (_conditionalSuspendingHostImport\(\w+, ([\w$]+), (\d+), [^]*?^\t\t\}\), [!01, ]*\)\)) : ([^]*?^\t\t\}\));$/gm;
const GUARD = "_guardTrap(_jcoComponentRecordTrapContext";

/** Whether every file call that the component imports can suspend it. Other code would take a promise for success. */
export function fileCallsSuspend({ generated }: Source): boolean {
  const calls = [...generated.matchAll(DESCRIPTION)].filter(([, , name]) => MAY_WAIT.has(name));
  return calls.length > 0 && calls.every(([, caller, , next]) => next === `\t\t${caller}.manuallyAsync = !0;`);
}

/** Leaves jco's choice to `eitherWay`. This only saves time, so it does not matter if it finds nothing. */
export function addPlainWays({ runtime, generated }: Source): Source {
  if (!generated.includes(GUARD) || !fileCallsSuspend({ runtime, generated })) return { runtime, generated };
  const names = new Map([...generated.matchAll(DESCRIPTION)].map(([, caller, name]) => [caller, name]));
  const copied = new Set<string>();
  generated = generated
    .replace(GENERATOR, (code, caller: string, rest: string) => {
      const parts = rest.split("= yield ");
      if (parts.length !== 2 || !WAIT_ONLY_FOR_STORES.has(names.get(caller)!)) return code;
      copied.add(caller);
      return `${code}\n\t\tlet ${caller}Plain = function ${parts.join("= ")};`;
    })
    .replace(CHOICE, (code, start, caller, suspending, module, componentIdx, plain: string) => {
      if (!copied.has(caller)) return code;
      const guarded = `${GUARD}, ${componentIdx}, ${plain.replaceAll(caller, `${caller}Plain`)}, !1)`;
      return `${start}repairs.eitherWay(${module}, ${suspending}, ${guarded});`;
    });
  return { runtime, generated };
}

/** `module` is jco's own switch. It is in Wasm because JSPI cannot suspend a frame of JavaScript. */
export function eitherWay(mayBlock: () => boolean, module: WebAssembly.Module, slow: never, fast: never): unknown {
  return new WebAssembly.Instance(module, { "": { mayBlock, slow, fast } }).exports.run;
}
