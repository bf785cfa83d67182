// Small guests for the tests of plugins and deadlines, in the text format.

import { parse } from "@bytecodealliance/jco";

export { parse as assemble };

const wasi = (name, parameters) =>
  `(import "wasi_snapshot_preview1" "${name}" (func $${name} (param ${parameters}) (result i32)))`;

/**
 * A module with 64 MiB of memory, which has the names "fifo", "big" and "urandom" at 16, 24 and 32. `$open` opens one in
 * descriptor 3. `$move` makes 1,024 iovecs of `$each` bytes and gives their address.
 */
export const guest = (functions, imports = "", memory = "1025 1025") =>
  parse(`(module
    ${imports}
    ${wasi("fd_read", "i32 i32 i32 i32")} ${wasi("fd_write", "i32 i32 i32 i32")} ${wasi("fd_close", "i32")}
    ${wasi("poll_oneoff", "i32 i32 i32 i32")} ${wasi("random_get", "i32 i32")} ${wasi("fd_allocate", "i32 i64 i64")}
    ${wasi("path_open", "i32 i32 i32 i32 i32 i64 i64 i32 i32")} ${wasi("path_unlink_file", "i32 i32 i32")}
    (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
    (memory (export "memory") ${memory})
    (data (i32.const 16) "fifo    big     urandom")
    (func $open (param $name i32) (param $length i32) (param $oflags i32) (param $rights i64) (result i32)
      (if (call $path_open (i32.const 3) (i32.const 0) (local.get $name) (local.get $length) (local.get $oflags)
        (local.get $rights) (i64.const 0) (i32.const 0) (i32.const 0)) (then (unreachable)))
      (i32.load (i32.const 0)))
    (func $iovecs (param $each i32) (result i32) (local $at i32)
      (loop $next
        (i32.store offset=1024 (local.get $at) (i32.const 65536))
        (i32.store offset=1028 (local.get $at) (local.get $each))
        (br_if $next (i32.ne (local.tee $at (i32.add (local.get $at) (i32.const 8))) (i32.const 8192))))
      (i32.const 1024))
    (func $read (param $fd i32) (param $each i32) (param $count i32) (result i32)
      (drop (call $fd_read (local.get $fd) (call $iovecs (local.get $each)) (local.get $count) (i32.const 0)))
      (i32.load (i32.const 0)))
    (func $write (param $fd i32) (param $each i32) (param $count i32) (result i32)
      (call $fd_write (local.get $fd) (call $iovecs (local.get $each)) (local.get $count) (i32.const 0)))
    (func $sleep (param $milliseconds i64)
      (i64.store (i32.const 152) (i64.mul (local.get $milliseconds) (i64.const 1000000)))
      (drop (call $poll_oneoff (i32.const 128) (i32.const 192) (i32.const 1) (i32.const 0))))
    ${functions})`);

const open = (at, length, oflags, rights) =>
  `(call $open (i32.const ${at}) (i32.const ${length}) (i32.const ${oflags}) (i64.const ${rights}))`;
export const OPEN_BIG = open(24, 3, 1, 2 | 4 | 64 | 256);
export const UNLINK_BIG = "(drop (call $path_unlink_file (i32.const 3) (i32.const 24) (i32.const 3)))";
export const SPIN = "(loop $ever (br $ever))";
export const SLEEP = "(call $sleep (i64.const 1000000000))";
const forever = (body) => `(loop $ever ${body} (br $ever))`;
const MIB = (count) => `(i32.const ${count << 20})`;

/** What each guest does for ever, with the functions that it needs. */
export const RUNAWAYS = {
  "a loop": [SPIN],
  recursion: [
    "(call $twice (i32.const 100))",
    `(func $twice (param i32) (if (local.get 0) (then
      (call $twice (i32.sub (local.get 0) (i32.const 1))) (call $twice (i32.sub (local.get 0) (i32.const 1))))))`,
  ],
  "tail calls": ["(call $again)", "(func $again (return_call $again))"],
  fills: [forever(`(memory.fill (i32.const 65536) (i32.const 1) ${MIB(64)})`)],
  copies: [forever(`(memory.copy (i32.const 65537) (i32.const 65536) ${MIB(63)})`)],
  "a handler that catches all": [forever(`try ${SPIN} catch_all end`)],
  "a sleep": [SLEEP],
  "a sleep that it catches": [forever(`try ${SLEEP} catch_all ${UNLINK_BIG} end`)],
  "an atomic wait": [
    "(drop (memory.atomic.wait32 (i32.const 8) (i32.const 0) (i64.const -1)))",
    "",
    "1025 1025 shared",
  ],
  "opening a FIFO": [`(drop ${open(16, 4, 0, 2)})`],
  "reading a FIFO": [`(drop (call $read ${open(16, 4, 0, 2 | 64)} (i32.const 1) (i32.const 1)))`],
  "/dev/urandom": [forever(`(drop (call $read ${open(32, 7, 0, 2)} ${MIB(64)} (i32.const 1024)))`)],
  random_get: [forever(`(drop (call $random_get (i32.const 65536) ${MIB(64)}))`)],
  "a read of 2 GiB": [forever(`(drop (call $read ${OPEN_BIG} ${MIB(2)} (i32.const 1024)))`)],
};

/** A command that writes a byte to standard output, and then runs away. */
export function runaway(kind, limits) {
  const [body, functions = "", memory = limits] = RUNAWAYS[kind];
  const announce = "(drop (call $write (i32.const 1) (i32.const 1) (i32.const 1)))";
  return guest(`${functions} (func (export "_start") ${announce} ${body})`, "", memory);
}

/** Each of them as base64, by kind, for another process or a page. */
export async function encodedRunaways() {
  const encode = async (kind) => [kind, Buffer.from(await runaway(kind)).toString("base64")];
  return Object.fromEntries(await Promise.all(Object.keys(RUNAWAYS).map(encode)));
}

/** For ./suspending.js, as an array of bytes. */
export const SUSPENDER = async () => [
  ...(await guest(
    `(func (export "_start") (export "spin") ${SPIN}) (func (export "sleep") ${SLEEP})
     (func (export "nap") (call $sleep (i64.const 15)) (call $sleep (i64.const 15)))
     (func (export "double") (param i32) (result i32) (i32.add (local.get 0) (local.get 0)))
     (func (export "input") (result i32) (call $read (i32.const 0) (i32.const 100) (i32.const 1)))
     (func (export "fifo") (result i32) (call $read ${open(16, 4, 0, 2 | 64)} (i32.const 100) (i32.const 1)))
     (func (export "fetch") (param i32) (result i32) (call $get (local.get 0)) (i32.store8 (i32.const 8) (i32.const 1)))`,
    '(import "app" "get" (func $get (param i32) (result i32)))',
    "2",
  )),
];

/** A component whose `ask-host` gives what the host's `get` gives. */
export const ASKER = (name = "ask-host") =>
  parse(`(component
    (import "my:app/host" (instance $host (export "get" (func (result u32)))))
    (core func $get (canon lower (func $host "get")))
    (core module $code (import "" "get" (func $get (result i32))) (func (export "ask") (result i32) (call $get)))
    (core instance $core (instantiate $code (with "" (instance (export "get" (func $get))))))
    (func (export "${name}") (result u32) (canon lift (core func $core "ask"))))`);
