import { expect, test } from "vitest";
import { compile, limitMemory } from "#checked";
import { ID, moduleOf, section, sectionOfCopies } from "./binary.js";
import { assemble } from "./support.js";

const PAGE = 65_536;
const limit = (module) => limitMemory([module], () => 1, 16);

/** Calls `grow` until it fails, and returns the last size. */
function sizeReached(grow) {
  let size;
  for (let before; (before = grow()) >= 0;) size = before + 1;
  return size;
}

test.for(["", "65536"])(
  "a memory with the maximum '%s' grows to maxMemory, and its tables share as much",
  async (most) => {
    const growTable = (index) =>
      `(func (export "table ${index}") (result i32) (table.grow ${index} (ref.null extern) (i32.const 1)))`;
    const bytes = await assemble(`(module (memory 1 ${most}) (table 0 externref) (table 0 ${most} externref)
    (func (export "memory") (result i32) (memory.grow (i32.const 1))) ${growTable(0)} ${growTable(1)})`);
    const { exports } = await (await compile(bytes, { maxMemory: 2 * PAGE + 1 })).instantiate();
    expect(Object.values(exports).map(sizeReached)).toEqual([2, 2048, 2048]);
  },
);

// These are read and not compiled, so that they are tried on an engine that lacks their features too.
test.for([
  ["struct or array types", section(ID.type, [0x4e, 1, 0x50, 0, 0x5f, 0])],
  ["a table of exceptions", section(ID.table, [0x69, 0, 1])],
  ["a table of exceptions", section(ID.table, [0x63, 0xe9, 0x7f, 0, 1])],
  ["exceptions that carry references", [section(ID.type, [0x60, 1, 0x69, 0]), section(ID.tag, [0, 0])]],
  [
    "exceptions that carry references",
    [section(ID.type, [0x60, 0, 0], [0x60, 1, 0x69, 0]), section(ID.tag, [0x80, 0, 1])],
  ],
  ["over 100 memories", sectionOfCopies(ID.memory, 101, [0, 0])],
  ["1114112 bytes of memory", section(ID.memory, [0, 9], [4, 8])],
  ["67108864 bytes of tables", section(ID.table, [0x70, 4, 0x80, 0x80, 0x80, 1])],
])("maxMemory refuses a guest that has %s (%#)", ([reason, sections]) => {
  const refusal = { code: "ERR_WASI_MEMORY_LIMIT", message: expect.stringContaining(reason) };
  expect(() => limit(moduleOf(sections))).toThrow(expect.objectContaining(refusal));
});
