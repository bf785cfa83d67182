import { parse } from "@bytecodealliance/jco";
import { expect, test } from "vitest";
import { checkedInstance } from "./support.js";

const COUNT = "(local.tee $count (i32.add (local.get $count) (i32.const 1)))";
const DONE = `(i32.ge_u ${COUNT} (local.get $turns))`;

/** Each gives `$count`, which it has raised to `$turns`. */
const LOOPS = {
  "falls out": `(loop $l (br_if $l (i32.eqz ${DONE}))) (local.get $count)`,
  "has a result": `(loop $l (result i32) (br_if $l (i32.eqz ${DONE})) (local.get $count))`,
  "takes a value": `(i32.const 0) (loop $l (param i32) (result i32) (drop) (local.get $count) (br_if $l (i32.eqz ${DONE}))) (drop) (local.get $count)`,
  "leaves by a branch": `(block $a (block $b (loop $l (br_if $b ${DONE}) (br $l)) (unreachable)) (return (local.get $count))) (unreachable)`,
  "leaves from an if": `(block $a (result i32) (loop $l (block (if ${DONE} (then (br $a (local.get $count))) (else (br $l))))) (unreachable))`,
  "leaves the function": `(loop $l (drop (br_if 1 (i32.add (local.get $count) (i32.const 1)) ${DONE})) (br $l)) (unreachable)`,
  "leaves past 127 blocks": `(block $a ${"(block ".repeat(126)} (loop $l (br_if $a ${DONE}) (br $l)) ${"(unreachable))".repeat(126)}) (local.get $count)`,
  "goes on with the loop around it": `(block $a (loop $outer (loop $l (br_if $a ${DONE}) (br_if $outer (i32.and (local.get $count) (i32.const 64))) (br $l)))) (local.get $count)`,
};

test.for(Object.keys(LOOPS))("a short loop that %s counts as before, and stops", async (kind) => {
  const module = await parse(`(module
    (func (export "count") (param f32) (param $turns i32) (result i32) (local i64) (local $count i32) ${LOOPS[kind]}))`);
  const { count } = checkedInstance(module, { grants: 1000 });
  for (let turns = 1; turns < 400; turns++) expect(count(0, turns)).toBe(turns);
  expect(() => count(0, -1)).toThrow("unreachable");
});
