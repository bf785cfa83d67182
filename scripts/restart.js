// The restart module stands between a preview 1 guest and the calls that may wait. When such a call has stopped, the
// guest is suspended in `wait`, and the call is made again. JSPI cannot suspend a JavaScript frame, and this way none is
// on the stack. A call that meets no store and no full or empty stream never leaves Wasm.
import { readFileSync } from "node:fs";

const ERESTARTSYS = /const ERESTARTSYS = (\d+);/.exec(readFileSync("assembly/abi/core.ts", "utf8"))[1];

/** Of the core's exports, the preview 1 calls that can ask a store. */
const MAY_WAIT = /^(path_|fd_(?!fdstat|advise|renumber|tell))/;
/** This one is written in TypeScript. */
const POLL = { name: "poll_oneoff", parameters: ["i32", "i32", "i32", "i32"] };

function restartableCall({ name, parameters }, index) {
  const signature = `${parameters.map((type) => `(param ${type})`).join(" ")} (result i32)`;
  return {
    imported: `(import "calls" "${name}" (func $${name} ${signature}))`,
    exported: `
      (func (export "${name}") ${signature} (local $errno i32)
        (loop $again
          (global.set $calling (i32.const ${index}))
          (local.set $errno (call $${name} ${parameters.map((_, at) => `(local.get ${at})`).join(" ")}))
          (if (i32.or (global.get $metStore) (i32.eq (local.get $errno) (i32.const ${ERESTARTSYS})))
            (then (if (call $mustWait (local.get $errno)) (then (call $wait) (br $again))))))
        (local.get $errno))`,
  };
}

/** The module's text. `calls` is as for `gateText`. The global `calling` is an index among its imports from "calls". */
export function restartText(calls) {
  const wrapped = [...calls.filter(({ name }) => MAY_WAIT.test(name)), POLL].map(restartableCall);
  return `(module
    ${wrapped.map(({ imported }) => imported).join("\n")}
    (import "host" "mustWait" (func $mustWait (param i32) (result i32)))
    (import "host" "wait" (func $wait))
    (global $calling (export "calling") (mut i32) (i32.const 0))
    (global $metStore (export "metStore") (mut i32) (i32.const 0))
    ${wrapped.map(({ exported }) => exported).join("\n")})`;
}
