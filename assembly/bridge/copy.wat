;; Copies between a guest's memory and the core's, on engines that allow a module two memories.
(module
  (import "guest" "memory" (memory $guest 0))
  (import "core" "memory" (memory $core 0))
  (func (export "copyIn") (param $to i32) (param $from i32) (param $length i32)
    (memory.copy $core $guest (local.get $to) (local.get $from) (local.get $length)))
  (func (export "copyOut") (param $to i32) (param $from i32) (param $length i32)
    (memory.copy $guest $core (local.get $to) (local.get $from) (local.get $length))))
