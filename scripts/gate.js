// The gate is a Wasm module with a function for each of the core's. Each takes the lock of a shared filesystem, calls the
// core and releases the lock, so a guest's calls still never pass through JavaScript. A filesystem that is not shared
// has no gate, and pays nothing. src/core/shared/lock.ts takes over whenever the lock is not free, and
// blocking.ts beside it when the call has asked a store in another thread, which may have stopped it.
//
// Names would add to a bundle, so each call goes by its index among the core's exports, and is exported in a table.
import { readFileSync } from "node:fs";

const LAYOUT = readFileSync("assembly/abi/threads.ts", "utf8");
const address = (name) => new RegExp(`const ${name} = (\\w+);`).exec(LAYOUT)[1];

function gatedCall({ name, parameters, result }, index) {
  const signature = `${parameters.map((type) => `(param ${type})`).join(" ")} ${result ? `(result ${result})` : ""}`;
  const call = `(call $core.${name} ${parameters.map((_, index) => `(local.get ${index})`).join(" ")})`;
  return {
    imported: `(import "core" "${index}" (func $core.${name} ${signature}))`,
    exported: `
      (func $gated.${name} ${signature} (local $taken i32) (local $result ${result ?? "i32"})
       (loop $again
        (local.set $taken (call $enter))
        ${result ? `(local.set $result ${call})` : call}
        (br_if $again (call $leave (local.get $taken))))
        ${result ? "(local.get $result)" : ""})`,
  };
}

/** The gate's text. Each of `calls` has a `name`, and the Wasm types of its `parameters` and its `result`. */
export function gateText(calls) {
  const gated = calls.map(gatedCall);
  return `(module
    (import "gate" "memory" (memory 0 65536 shared))
    (import "gate" "id" (global $id i32))
    (import "gate" "permit" (global $permit i32))
    (import "gate" "probeStack" (func $probeStack (param i32)))
    (import "gate" "contend" (func $contend (result i32)))
    (import "gate" "hasCall" (global $hasCall (mut i32)))
    (import "gate" "endTry" (func $endTry (result i32)))
    ${gated.map(({ imported }) => imported).join("\n")}

    ;; Says whether it took the lock, which this thread may hold already.
    (func $enter (result i32)
      ;; A stack overflow must come before the lock is taken.
      (call $probeStack (i32.const 0))
      (if (result i32)
        (i32.and
          (i32.eqz (i32.atomic.rmw.cmpxchg (i32.const ${address("LOCK")}) (i32.const 0) (global.get $id)))
          (i32.eq (i32.atomic.load (global.get $permit)) (global.get $id)))
        (then (i32.const 1))
        (else (call $contend))))

    ;; Says whether the call must be made again.
    (func $leave (param $taken i32) (result i32)
      (if (i32.eqz (local.get $taken)) (then (return (i32.const 0))))
      (i32.atomic.store (i32.const ${address("LOCK")}) (i32.atomic.load (i32.const ${address("NEXT_HOLDER")})))
      (if (result i32) (global.get $hasCall) (then (call $endTry)) (else (i32.const 0))))

    ${gated.map(({ exported }) => exported).join("\n")}
    (table (export "calls") ${calls.length} funcref)
    (elem (i32.const 0) ${calls.map(({ name }) => `$gated.${name}`).join(" ")}))`;
}
