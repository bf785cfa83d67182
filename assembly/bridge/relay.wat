;; Does the job of copy.wat on engines that allow a module only one memory. The bytes travel to and from words.wat as
;; arguments and results. A copy has at least 16 bytes, and its last piece overlaps the one before, so that nothing
;; outside the range is touched.
(module
  (import "core" "memory" (memory $core 0))
  (import "words" "loadPair" (func $loadPair (param i32 i32) (result v128 v128)))
  (import "words" "storePair" (func $storePair (param i32 i32 v128 v128)))
  (import "words" "loadLine" (func $loadLine (param i32) (result v128 v128 v128 v128)))
  (import "words" "storeLine" (func $storeLine (param i32 v128 v128 v128 v128)))

  (func (export "copyIn") (param $to i32) (param $from i32) (param $length i32)
    (local $step i32) (local $a v128) (local $b v128) (local $c v128) (local $d v128)
    (loop $next
      (if (i32.ge_u (local.get $length) (i32.const 64))
        (then
          (call $loadLine (local.get $from))
          (local.set $d) (local.set $c) (local.set $b) (local.set $a)
          (v128.store (local.get $to) (local.get $a))
          (v128.store offset=16 (local.get $to) (local.get $b))
          (v128.store offset=32 (local.get $to) (local.get $c))
          (v128.store offset=48 (local.get $to) (local.get $d))
          (local.set $step (i32.const 64)))
        (else
          ;; $step is where the second half of the pair starts.
          (local.set $step (select (i32.const 16) (i32.sub (local.get $length) (i32.const 16))
            (i32.ge_u (local.get $length) (i32.const 32))))
          (call $loadPair (local.get $from) (i32.add (local.get $from) (local.get $step)))
          (local.set $b) (local.set $a)
          (v128.store (local.get $to) (local.get $a))
          (v128.store (i32.add (local.get $to) (local.get $step)) (local.get $b))
          (local.set $step (i32.add (local.get $step) (i32.const 16)))))
      (if (i32.eq (local.get $step) (local.get $length)) (then (return)))
      (local.set $step (call $advance (local.get $step) (local.get $length)))
      (local.set $to (i32.add (local.get $to) (local.get $step)))
      (local.set $from (i32.add (local.get $from) (local.get $step)))
      (local.set $length (i32.sub (local.get $length) (local.get $step)))
      (br $next)))

  (func (export "copyOut") (param $to i32) (param $from i32) (param $length i32)
    (local $step i32)
    (loop $next
      (if (i32.ge_u (local.get $length) (i32.const 64))
        (then
          (call $storeLine (local.get $to)
            (v128.load (local.get $from))
            (v128.load offset=16 (local.get $from))
            (v128.load offset=32 (local.get $from))
            (v128.load offset=48 (local.get $from)))
          (local.set $step (i32.const 64)))
        (else
          (local.set $step (select (i32.const 16) (i32.sub (local.get $length) (i32.const 16))
            (i32.ge_u (local.get $length) (i32.const 32))))
          (call $storePair (local.get $to) (i32.add (local.get $to) (local.get $step))
            (v128.load (local.get $from))
            (v128.load (i32.add (local.get $from) (local.get $step))))
          (local.set $step (i32.add (local.get $step) (i32.const 16)))))
      (if (i32.eq (local.get $step) (local.get $length)) (then (return)))
      (local.set $step (call $advance (local.get $step) (local.get $length)))
      (local.set $to (i32.add (local.get $to) (local.get $step)))
      (local.set $from (i32.add (local.get $from) (local.get $step)))
      (local.set $length (i32.sub (local.get $length) (local.get $step)))
      (br $next)))

  ;; How far to move on after copying $step bytes. If fewer than $step bytes would be left, it moves less, so that the
  ;; last piece is whole and overlaps this one.
  (func $advance (param $step i32) (param $length i32) (result i32)
    (select (local.get $step) (i32.sub (local.get $length) (local.get $step))
      (i32.ge_u (local.get $length) (i32.shl (local.get $step) (i32.const 1))))))
