;; Stands between a guest and one of the calls that may wait, on engines with JSPI. A call that would wait returns
;; ERESTARTSYS; the guest is then suspended in `wait`, and the call is made again. JSPI cannot suspend a JavaScript
;; frame, and this way none is on the stack. A call that need not wait never leaves Wasm.
(module
  (import "host" "call" (func $call (param i32 i32 i32 i32) (result i32)))
  (import "host" "wait" (func $wait))
  (import "host" "ERESTARTSYS" (global $ERESTARTSYS i32))
  (export "wait" (func $wait))
  (func (export "call") (param $a i32) (param $b i32) (param $c i32) (param $d i32) (result i32)
    (local $errno i32)
    (loop $again
      (local.set $errno (call $call (local.get $a) (local.get $b) (local.get $c) (local.get $d)))
      (if (i32.eq (local.get $errno) (global.get $ERESTARTSYS))
        (then (call $wait) (br $again))))
    (local.get $errno)))
