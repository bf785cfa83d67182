;; Lets the core and relay.wat reach a guest's memory without JavaScript, up to 64 bytes at a time.
(module
  (import "guest" "memory" (memory $guest 0))
  (func (export "load8") (param $at i32) (result i32) (i32.load8_u (local.get $at)))
  ;; Loads each half by itself. The halves are usually an iovec's two fields, which the guest has just stored, and a
  ;; processor stalls on one load that spans two recent stores.
  (func (export "load64") (param $at i32) (result i64)
    (i64.or (i64.load32_u (local.get $at)) (i64.shl (i64.load32_u offset=4 (local.get $at)) (i64.const 32))))
  (func (export "load128") (param $at i32) (result v128) (v128.load (local.get $at)))
  (func (export "store8") (param $at i32) (param $value i32) (i32.store8 (local.get $at) (local.get $value)))
  (func (export "store32") (param $at i32) (param $value i32) (i32.store (local.get $at) (local.get $value)))
  (func (export "store64") (param $at i32) (param $value i64) (i64.store (local.get $at) (local.get $value)))

  ;; The 16 bytes at each of two places.
  (func (export "loadPair") (param $first i32) (param $second i32) (result v128 v128)
    (v128.load (local.get $first))
    (v128.load (local.get $second)))
  (func (export "storePair") (param $first i32) (param $second i32) (param $a v128) (param $b v128)
    (v128.store (local.get $first) (local.get $a))
    (v128.store (local.get $second) (local.get $b)))

  (func (export "loadLine") (param $at i32) (result v128 v128 v128 v128)
    (v128.load (local.get $at))
    (v128.load offset=16 (local.get $at))
    (v128.load offset=32 (local.get $at))
    (v128.load offset=48 (local.get $at)))
  (func (export "storeLine") (param $at i32) (param $a v128) (param $b v128) (param $c v128) (param $d v128)
    (v128.store (local.get $at) (local.get $a))
    (v128.store offset=16 (local.get $at) (local.get $b))
    (v128.store offset=32 (local.get $at) (local.get $c))
    (v128.store offset=48 (local.get $at) (local.get $d))))
