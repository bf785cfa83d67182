// Small guests with threads, in the text format. Each gets the same imports, and a shared memory.
import binaryen from "assemblyscript/binaryen";

/** Assembles a module's text. */
export function assemble(text) {
  const module = binaryen.parseText(text);
  module.setFeatures(binaryen.Features.Atomics | binaryen.Features.MultiMemory | binaryen.Features.ReferenceTypes);
  const bytes = module.emitBinary();
  module.dispose();
  return bytes;
}

/**
 * `main` is the body of `_start`, and `thread` that of each spawned thread, which has `$argument`. The memory starts with
 * an iovec for the 5 bytes at 256, which say "hello", and has the name "fifo" at 272. Words from 512 on are free.
 */
export function threaded(main, thread = "") {
  const wasi = (name, parameters) =>
    `(import "wasi_snapshot_preview1" "${name}" (func $${name} (param ${parameters}) (result i32)))`;
  return assemble(`(module
    (import "env" "memory" (memory 1 4096 shared))
    (import "wasi" "thread-spawn" (func $spawn (param i32) (result i32)))
    (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
    ${wasi("fd_read", "i32 i32 i32 i32")} ${wasi("fd_write", "i32 i32 i32 i32")} ${wasi("fd_close", "i32")}
    ${wasi("clock_time_get", "i32 i64 i32")} ${wasi("path_unlink_file", "i32 i32 i32")}
    ${wasi("path_open", "i32 i32 i32 i32 i32 i64 i64 i32 i32")}
    (data (i32.const 0) "\\00\\01\\00\\00\\05\\00\\00\\00")
    (data (i32.const 256) "hello")
    (data (i32.const 272) "fifo")
    (func $read (param $fd i32) (result i32) (call $fd_read (local.get $fd) (i32.const 0) (i32.const 1) (i32.const 16)))
    (func $write (param $fd i32) (result i32) (call $fd_write (local.get $fd) (i32.const 0) (i32.const 1) (i32.const 16)))
    ;; Opens the name at $name in descriptor 3, and gives the new descriptor.
    (func $open (param $name i32) (param $length i32) (param $oflags i32) (param $rights i64) (param $result i32) (result i32)
      (drop (call $path_open (i32.const 3) (i32.const 0) (local.get $name) (local.get $length) (local.get $oflags)
        (local.get $rights) (i64.const 0) (i32.const 0) (local.get $result)))
      (i32.load (local.get $result)))
    (func $signal (param $at i32)
      (i32.atomic.store (local.get $at) (i32.const 1))
      (drop (memory.atomic.notify (local.get $at) (i32.const -1))))
    (func $await (param $at i32) (drop (memory.atomic.wait32 (local.get $at) (i32.const 0) (i64.const -1))))
    (func $pause (drop (memory.atomic.wait32 (i32.const 32) (i32.const 0) (i64.const 20000000))))
    (func (export "_start") (local $count i32) ${main})
    (func (export "wasi_thread_start") (param $tid i32) (param $argument i32) ${thread}))`);
}

export const SPAWN = "(drop (call $spawn (i32.const 0)))";
export const SPIN = "(loop $ever (br $ever))";
export const OPEN_FIFO = (rights, result) =>
  `(call $open (i32.const 272) (i32.const 4) (i32.const 0) (i64.const ${rights}) (i32.const ${result}))`;

/** Makes "hello", writes to it, unlinks it and closes it, for ever. */
export const CHURN = (result) => `(loop $ever
  (drop (call $write (call $open (i32.const 256) (i32.const 5) (i32.const 1) (i64.const 64) (i32.const ${result}))))
  (drop (call $path_unlink_file (i32.const 3) (i32.const 256) (i32.const 5)))
  (drop (call $fd_close (i32.load (i32.const ${result}))))
  (br $ever))`;
