;; What a rewritten guest calls when it has used up its ticks. The host answers with more, with 0 to end the guest, or
;; with a negative number to have it suspended for a turn of the event loop first.
(module
  (import "host" "grant" (func $grant (result i32)))
  (import "host" "pause" (func $pause))
  (import "host" "now" (func $now (result i64)))
  ;; In nanoseconds. A table takes only functions of Wasm.
  (func (export "now") (result i64) (call $now))
  (func (export "ask") (result i32)
    (local $ticks i32)
    (loop $again
      (local.set $ticks (call $grant))
      (if (i32.lt_s (local.get $ticks) (i32.const 0))
        (then (call $pause) (br $again))))
    (if (i32.eqz (local.get $ticks)) (then (unreachable)))
    (local.get $ticks)))
