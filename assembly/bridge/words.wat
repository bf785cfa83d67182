;; Lets the core reach a guest's memory a word at a time, without JavaScript.
(module
  (import "guest" "memory" (memory $guest 0))
  (func (export "load8") (param $at i32) (result i32) (i32.load8_u (local.get $at)))
  (func (export "load64") (param $at i32) (result i64) (i64.load (local.get $at)))
  (func (export "load128") (param $at i32) (result v128) (v128.load (local.get $at)))
  (func (export "store8") (param $at i32) (param $value i32) (i32.store8 (local.get $at) (local.get $value)))
  (func (export "store32") (param $at i32) (param $value i32) (i32.store (local.get $at) (local.get $value)))
  (func (export "store64") (param $at i32) (param $value i64) (i64.store (local.get $at) (local.get $value)))
  (func (export "store128") (param $at i32) (param $value v128) (v128.store (local.get $at) (local.get $value))))
