// Changes a few bytes of a module, keeping the sizes of its sections and functions right, so that many mutants are valid.

import assert from "node:assert/strict";
import { CodeReader, addChecks, limitMemory } from "#checked";
import { Random } from "../support/random.js";
import { ID, PREAMBLE, number } from "./binary.js";
import { assemble, checkedInstance, outcomeOf } from "./support.js";

/** Every form of import, table, segment and block that Node 20 takes. */
const COMMON = `
  (import "host" "tag" (tag $theirs (param i32)))
  (import "host" "call" (func $call (param i32) (result i32)))
  (import "host" "global" (global $given i32))
  (import "host" "table" (table $given 1 funcref))
  (memory $memory 1 2 shared) (table $own 4 8 funcref) (table $things 1 externref) (tag $ours (param i64 f32))
  (type $two (func (param i32) (result i32 i64)))
  (global $count (mut i32) (global.get $given)) (global funcref (ref.func $call)) (global v128 (v128.const i64x2 11 3))
  (elem (i32.const 0) $call) (elem $passive func $call $blocks) (elem (table $own) (i32.const 1) func $blocks)
  (elem declare func $bulk) (elem (i32.const 0) funcref (ref.null func)) (elem funcref (ref.func $call) (ref.null func))
  (elem (table $own) (i32.const 2) funcref (ref.func $call) (ref.null func)) (elem declare funcref (ref.null func))
  (data $text "text") (export "call" (func $call)) (start $bulk)
  (func $blocks (export "blocks") (param i32) (result i32) (local i64 f64 externref)
    (loop $again (block $out (br_table $again $out $out (local.get 0))))
    (local.get 0) (block (type $two) (i64.const -9000000000)) (local.set 1)
    (if (result i32) (then (call $call (i32.const 11))) (else (return_call $call (i32.const 3))))
    (select (result i32) (i32.const 1) (i32.load8_u offset=300 (i32.const 0)))
    (return_call_indirect $own (param i32) (result i32) (i32.const 1)))
  (func $bulk
    (memory.fill (i32.const 0) (i32.const 3) (i32.const 11)) (memory.copy (i32.const 1) (i32.const 0) (i32.const 11))
    (memory.init $text (i32.const 0) (i32.const 0) (i32.const 3)) (data.drop $text) (drop (memory.grow (i32.const 1)))
    (table.init $own $passive (i32.const 0) (i32.const 0) (i32.const 2)) (elem.drop $passive)
    (table.copy $own $given (i32.const 0) (i32.const 0) (i32.const 1))
    (table.fill $own (i32.const 3) (ref.func $call) (i32.const 1))
    (drop (table.grow $things (table.get $things (i32.const 0)) (table.size $own))))
  (func (export "vectors") (result f64)
    (v128.store16_lane offset=3 3 (i32.const 0) (i8x16.shuffle 3 11 3 11 3 11 3 11 3 11 3 11 3 11 3 11
      (v128.load32_zero (i32.const 0)) (i32x4.replace_lane 3 (global.get 3) (i32.trunc_sat_f32_s (f32.const 3)))))
    (atomic.fence) (drop (i64.atomic.rmw8.cmpxchg_u (i32.const 0) (i64.const 3) (i64.const 11)))
    (drop (memory.atomic.wait64 offset=8 (i32.const 0) (i64.const 7) (i64.const -1))) (f64.const 3.11))`;

/** Some engines refuse a module that has both this kind of `try` and the newer. */
const OLDER = `
  (func (export "throws")
    try try (throw $ours (i64.const 1) (f32.const 2)) delegate 0 catch $theirs drop catch_all
      try (loop (global.set $count (i32.const 9999)) (br 0)) catch_all (rethrow 0) end end)`;

/** The forms that Node 24 adds. */
const NEWER = `
  (rec (type $node (sub (struct (field (mut i8)) (field (ref null $list))))) (type $list (array (mut (ref null $node)))))
  (rec) (type $leaf (sub final $node (struct (field (mut i8)) (field (ref null $list)) (field i64))))
  (type $bytes (array (mut i8))) (type $calls (array (mut funcref))) (type $unary (func (param i32) (result i32)))
  (memory $wide i64 1) (table $long i64 2 (ref func) (ref.func $call)) (table 1 exnref)
  (global (ref $calls) (array.new_fixed $calls 1 (ref.func $call))) (global i32 (i32.add (i32.const 3) (i32.const 11)))
  (elem (table $long) (i64.const 0) (ref func) (ref.func $call))
  (func (export "objects") (result i32) (local $any anyref) (local $bytes (ref $bytes))
    (local.set $bytes (array.new $bytes (i32.const 3) (i32.const 11)))
    (array.copy $bytes $bytes (local.get $bytes) (i32.const 0) (array.new_default $bytes (i32.const 3)) (i32.const 0) (i32.const 3))
    (array.fill $bytes (local.get $bytes) (i32.const 0) (i32.const 3) (i32.const 3))
    (drop (array.new_data $bytes $text (i32.const 0) (i32.const 0))) (drop (array.new_elem $calls $passive (i32.const 0) (i32.const 0)))
    (local.set $any (block $cast (result anyref)
      (br_on_cast_fail $cast anyref (ref $leaf) (br_on_cast $cast anyref (ref i31) (struct.new_default $leaf)))))
    (block $null (drop (struct.get_u $node 0 (br_on_null $null (ref.cast (ref null $node) (local.get $any))))))
    (return_call_ref $unary (ref.test (ref eq) (local.get $any)) (ref.func $call)))
  (func (export "wide")
    (memory.copy $wide $memory (i64.const 0) (i32.const 0) (i32.const 3))
    (i32.store $wide offset=11 (i64.const 3) (i32.wrap_i64 (memory.size $wide)))
    (table.fill $long (i64.const 0) (ref.func $call) (i64.const 2))
    (table.copy $own $long (i32.const 0) (i64.const 0) (i32.const 2))
    (loop $again (throw_ref (block $caught (result exnref)
      (try_table (catch_all $again) (catch_all_ref $caught) (throw $theirs (i32.const 3))) (unreachable)))))`;

export const seedModule = (isNewer) => assemble(`(module ${COMMON} ${isNewer ? NEWER : OLDER})`);

/** Lists each section, and each function in place of the section of code. */
function partsOf(module) {
  const parts = [];
  for (const reader = new CodeReader(module, PREAMBLE.length); reader.at < module.length;) {
    const [id, contents] = [reader.number(), reader.sized()];
    const inner = new CodeReader(contents, 0);
    const pieces = id === ID.code ? inner.vector(() => inner.sized()) : id === ID.custom ? [] : [contents];
    parts.push(...pieces.map((piece) => ({ id, contents: [...piece] })));
  }
  return parts;
}

/** The module that has `parts`, but with `change` made to the bytes of `chosen`. */
function changed(parts, chosen, change) {
  const copy = [...chosen.contents];
  change(copy);
  const [module, functions] = [[...PREAMBLE], []];
  for (const part of parts) {
    const contents = withLength(part === chosen ? copy : part.contents);
    if (part.id !== ID.code) module.push(part.id, ...contents);
    else functions.push(contents);
    if (part === parts.findLast(({ id }) => id === ID.code)) {
      module.push(ID.code, ...withLength(number(functions.length).concat(...functions)));
    }
  }
  return new Uint8Array(module);
}

const withLength = (list) => number(list.length).concat(list);
const pad = (list, at, last) => list.splice(at, 1, list[at] | 0x80, last);

/** `module` with each byte in turn padded as if it ended a number. */
export function* paddings(module) {
  const parts = partsOf(module);
  for (const part of parts) {
    for (const [at, byte] of part.contents.entries()) {
      for (const last of byte & 0x40 ? [0, 0x7f] : [0]) yield changed(parts, part, (list) => pad(list, at, last));
    }
  }
}

export function* mutants(module, seed, count) {
  const random = new Random(seed);
  const parts = partsOf(module);
  function mutate(list) {
    const [at, from] = [random.below(list.length), random.below(list.length)];
    random.pick([
      () => (list[at] = random.below(256)),
      () => (list[at] ^= 1 << random.below(8)),
      () => list.splice(at, random.below(4), ...list.slice(from, from + random.below(6))),
      () => list.splice(at, 0, random.below(256)),
      () => pad(list, at, 0),
    ])();
    if (random.chance(0.2)) mutate(list);
  }
  const weights = parts.map((part) => [part.contents.length, part]);
  for (let made = 0; made < count; made++) yield changed(parts, random.weighted(weights), mutate);
}

const hostImports = () => ({
  host: {
    tag: new WebAssembly.Tag({ parameters: ["i32"] }),
    call: () => 0,
    global: 0,
    table: new WebAssembly.Table({ element: "anyfunc", initial: 1 }),
  },
});

/**
 * Throws unless each of `modules` that is valid stays so, and hangs unless each of its functions stops. Returns how many
 * were valid. The others never reach the rewriter.
 */
export function checkMutants(modules) {
  let valid = 0;
  for (const module of modules) {
    if (!WebAssembly.validate(module)) continue;
    valid++;
    try {
      for (const checks of ["all", "some"]) new WebAssembly.Module(addChecks(module, checks));
      const limited = outcomeOf(() => limitMemory([module], () => 1, 16)[0]);
      if (typeof limited === "string") assert.match(limited, /maxMemory/);
      else new WebAssembly.Module(limited);
    } catch (cause) {
      throw new Error(`the rewriter failed on ${Buffer.from(module).toString("base64")}`, { cause });
    }
    const exports = outcomeOf(() => checkedInstance(module, { imports: hostImports(), grants: 12 }));
    for (const value of Object.values(exports)) if (typeof value === "function") outcomeOf(value);
  }
  return valid;
}
