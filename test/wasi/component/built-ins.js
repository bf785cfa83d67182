// Small components that call the component model's built-in functions, and never the host.

import { transpileOptions } from "wasi-linuxfs/preview2";
import { assembleComponent, filesIn, transpile } from "../../support/components.js";

export const filesOf = async (path) => filesIn(await transpile(path, transpileOptions()));

/**
 * Makes a component that exports `repeat(rounds)`. `canons` has the definition and the core type of each function that
 * `body` calls. `body` can use `$round`, and a table whose first function takes an i32.
 */
export function repeating(canons, body, module = "") {
  const entries = Object.entries(canons);
  return assembleComponent(`(component
    (core module $base (memory (export "memory") 1) (table (export "table") 1 funcref)
      (func $idle (param i32)) (elem (i32.const 0) $idle))
    (core instance $base (instantiate $base))
    (alias core export $base "memory" (core memory $memory))
    (alias core export $base "table" (core table $table))
    (core type $start (func (param i32)))
    (type $thing (resource (rep i32)))
    (type $bytes (stream u8))
    ${entries.map(([name, [canon]]) => `(core func $${name} (canon ${canon}))`).join("")}
    (core module $code
      ${entries.map(([name, [, type]]) => `(import "${module}" "${name}" (func $${name} ${type}))`).join("")}
      (func (export "repeat") (param $round i32)
        (loop $again ${body} (br_if $again (local.tee $round (i32.sub (local.get $round) (i32.const 1)))))))
    (core instance $code (instantiate $code
      (with "${module}" (instance ${entries.map(([name]) => `(export "${name}" (func $${name}))`).join("")}))))
    (func (export "repeat") (param "rounds" u32) (canon lift (core func $code "repeat"))))`);
}

const MAKES = "(param i32 i32) (result i32)";
export const NEW_RESOURCE = ["resource.new $thing", "(param i32) (result i32)"];
export const NEW_ERROR = ["error-context.new (memory $memory)", MAKES];

/** By the name of the function in jco's code. */
export const HOARDERS = {
  rscTableCreateOwn: await repeating({ make: NEW_RESOURCE }, "(drop (call $make (local.get $round)))"),
  waitableSetNew: await repeating({ make: ["waitable-set.new", "(result i32)"] }, "(drop (call $make))"),
  streamNew: await repeating({ make: ["stream.new $bytes", "(result i64)"] }, "(drop (call $make))"),
  errCtxNew: await repeating({ make: NEW_ERROR }, "(drop (call $make (i32.const 0) (i32.const 60000)))"),
};

export const THREAD_HOARDER = await repeating(
  { make: ["thread.new-indirect $start (core table $table)", MAKES] },
  "(drop (call $make (i32.const 0) (i32.const 0)))",
);

/** Its export `use(number)` has one part make a resource of that number, lends it back to that part, and drops it. */
export const COMPOSED = await assembleComponent(`(component
  (component $maker
    (type $thing (resource (rep i32)))
    (core func $new (canon resource.new $thing))
    (core module $code (import "" "new" (func $new (param i32) (result i32)))
      (func (export "make") (param i32) (result i32) (call $new (local.get 0)))
      (func (export "number") (param i32) (result i32) (local.get 0)))
    (core instance $code (instantiate $code (with "" (instance (export "new" (func $new))))))
    (export $exported "thing" (type $thing))
    (func (export "make") (param "number" u32) (result (own $exported)) (canon lift (core func $code "make")))
    (func (export "number") (param "it" (borrow $exported)) (result u32) (canon lift (core func $code "number"))))
  (component $user
    (import "maker" (instance $maker
      (export "thing" (type $thing (sub resource)))
      (export "make" (func (param "number" u32) (result (own $thing))))
      (export "number" (func (param "it" (borrow $thing)) (result u32)))))
    (alias export $maker "thing" (type $thing))
    (core func $make (canon lower (func $maker "make")))
    (core func $number (canon lower (func $maker "number")))
    (core func $drop (canon resource.drop $thing))
    (core module $code
      (import "" "make" (func $make (param i32) (result i32)))
      (import "" "number" (func $number (param i32) (result i32)))
      (import "" "drop" (func $drop (param i32)))
      (func (export "use") (param $number i32) (result i32) (local $thing i32)
        (call $number (local.tee $thing (call $make (local.get $number))))
        (call $drop (local.get $thing))))
    (core instance $code (instantiate $code
      (with "" (instance (export "make" (func $make)) (export "number" (func $number)) (export "drop" (func $drop))))))
    (func (export "use") (param "number" u32) (result u32) (canon lift (core func $code "use"))))
  (instance $maker (instantiate $maker))
  (instance $user (instantiate $user (with "maker" (instance $maker))))
  (export "use" (func $user "use")))`);
