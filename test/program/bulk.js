// Compares long fills, copies and growths, which are done in pieces, with the engine's own.

import assert from "node:assert/strict";
import { Random } from "../support/random.js";
import { assemble, checkedInstance, outcomeOf, plainInstance } from "./support.js";

const MIB = 2 ** 20;
const SIZE = 3 * MIB;
const NOISE = Buffer.from(Int32Array.from({ length: SIZE / 4 }, (_, at) => Math.imul(at, 0x9e3779b1)).buffer);
const LENGTHS = [0, 1, MIB - 1, MIB, MIB + 1, 2 * MIB, 2 * MIB + 77, SIZE, SIZE + 1, -1];

/** `types` has the address type of each memory. Copies go from the last memory to the first. Throws at a difference. */
export async function compareBulk(types, count) {
  const [to, from] = [types[0], types.at(-1)];
  const length = from === "i32" ? from : to;
  const operands = "(local.get 0) (local.get 1) (local.get 2)";
  const bytes = await assemble(`(module
    ${types.map((type, index) => `(memory (export "${index}") ${type} ${SIZE >> 16})`).join(" ")}
    (func (export "copy") (param ${to} ${from} ${length}) (memory.copy 0 ${types.length - 1} ${operands}))
    (func (export "fill") (param ${from} i32 ${from}) (memory.fill ${types.length - 1} ${operands})))`);
  const instances = [plainInstance(bytes), checkedInstance(bytes)];
  const memoriesOf = (exports) => types.map((_, index) => Buffer.from(exports[index].buffer));
  const random = new Random(types.length);
  let inPieces = 0;

  for (let round = 0; round < count; round++) {
    const size = random.pick(LENGTHS);
    const room = Math.max(SIZE - size, 0);
    const place = () => random.pick([0, 1, room, room, room + 1, random.below(room), random.below(room), -1, 2 ** 32]);
    const [name, parameters] = random.chance(0.7) ? ["copy", [to, from, length]] : ["fill", [from, "i32", from]];
    const args = [place(), place(), size].map((value, at) => (parameters[at] === "i64" ? BigInt(value) : value));
    const [expected, actual] = instances.map((exports) => {
      memoriesOf(exports).forEach((memory, index) => NOISE.copy(memory, 0, index));
      return outcomeOf(() => exports[name](...args));
    });
    assert.equal(actual, expected, `${name} ${args}`);
    const [plain, checked] = instances.map(memoriesOf);
    assert(
      plain.every((memory, index) => memory.equals(checked[index])),
      `${name} ${args} left other bytes`,
    );
    if (size > MIB && expected === undefined) inPieces++;
  }
  assert(inPieces > count / 20, "too few long operations were in bounds");
}

/** Likewise for tables. The first of them also grows, until it has no room. */
export async function compareTables(types, count) {
  const [to, from, last] = [types[0], types.at(-1), types.length - 1];
  const length = from === "i32" ? from : to;
  const operands = "(local.get 0) (local.get 1) (local.get 2)";
  const bytes = await assemble(`(module
    ${types.map((type, index) => `(table (export "${index}") ${type} 9000 30000 externref)`).join(" ")}
    (func (export "copy") (param ${to} ${from} ${length}) (table.copy 0 ${last} ${operands}))
    (func (export "fill") (param ${from} externref ${from}) (table.fill ${last} ${operands}))
    (func (export "grow") (param externref ${to}) (result ${to}) (table.grow 0 (local.get 0) (local.get 1))))`);
  const instances = [plainInstance(bytes), checkedInstance(bytes)];
  const typed = (type, value) => (type === "i64" ? BigInt(value) : value);
  const eachElement = (exports, visit) =>
    types.map((type, index) => {
      const table = exports[index];
      return Array.from({ length: Number(table.length) }, (_, at) => visit(table, typed(type, at))).join();
    });
  const random = new Random(types.length);

  for (let round = 0; round < count; round++) {
    const size = random.pick([0, 4095, 4096, 4097, 8192, 8500, 9000, 9001, 30_000, -1]);
    const place = () => random.pick([0, 1, random.below(500), Math.abs(9000 - size), -1]);
    const [name, ...args] = random.pick([
      ["copy", typed(to, place()), typed(from, place()), typed(length, size)],
      ["copy", typed(to, random.below(500)), typed(from, random.below(500)), typed(length, size)],
      ["fill", typed(from, place()), "filled", typed(from, size)],
      ["grow", "grown", typed(to, size)],
    ]);
    const [expected, actual] = instances.map((exports) => {
      eachElement(exports, (table, at) => table.set(at, Number(at)));
      return [outcomeOf(() => exports[name](...args)), ...eachElement(exports, (table, at) => table.get(at))];
    });
    assert.deepEqual(actual, expected, `${name} ${args}`);
  }
  assert(instances[1][0].length > 9000 + 4096, "the table did not grow in pieces");
}
