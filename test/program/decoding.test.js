import { describe, expect, test } from "vitest";
import { CodeReader, addChecks, compile } from "#checked";
import { ID, PLAIN_TYPE, body, moduleOf, section, sized } from "./binary.js";
import { checkMutants, mutants, paddings, seedModule } from "./mutants.js";
import { PROBE, misread, probeEngine } from "./opcodes.js";
import { checkedInstance } from "./support.js";

const withCode = (...code) => moduleOf(PLAIN_TYPE, section(ID.function, 0), section(ID.code, body(code)));

test("each instruction that the engine accepts is read to the engine's length", () => {
  const found = probeEngine(PROBE);
  expect(found.length).toBeGreaterThan(480);
  expect(misread(found, CodeReader)).toEqual([]);
});

test("a module stays valid and stops, whichever of its numbers is padded", async () => {
  expect(checkMutants(paddings(await seedModule(false)))).toBeGreaterThan(150);
});

test("a mutant that is valid stays so, and stops", async () => {
  expect(checkMutants(mutants(await seedModule(false), 1, 600))).toBeGreaterThan(100);
});

test("a mutant that is not valid is refused by the engine", async () => {
  const invalid = [...mutants(await seedModule(false), 2, 100)].filter((module) => !WebAssembly.validate(module));
  expect(invalid.length).toBeGreaterThan(50);
  for (const module of invalid) {
    await expect(compile(module, { maxMemory: 1 << 20 })).rejects.toThrow(WebAssembly.CompileError);
  }
});

test("a padded attribute of a tag does not hide the imports after it", ({ skip }) => {
  const module = moduleOf(
    PLAIN_TYPE,
    section(ID.import, [sized("host"), sized("tag"), 4, 0x80, 0, 0], [sized("host"), sized("count"), 3, 0x7f, 1]),
    section(ID.function, 0),
    section(ID.export, [sized("spin"), 0, 0]),
    section(ID.code, body(0x03, 0x40, 0x0c, 0, 0x0b)),
  );
  if (!WebAssembly.validate(module)) skip("this engine keeps to the standard");
  const count = new WebAssembly.Global({ value: "i32", mutable: true }, 7);
  const imports = { host: { tag: new WebAssembly.Tag({ parameters: [] }), count } };
  expect(checkedInstance(module, { imports, grants: 1 }).spin).toThrow("unreachable");
  expect(count.value).toBe(7);
});

describe("what an engine may accept one day is refused by name", () => {
  test.for([
    ["the instruction 0xe3 (stack switching)", withCode(0xe3, 0, 0)],
    ["the instruction 0xfb 0x82 (stringref)", withCode(0xfb, 0x82, 1, 0)],
    ["the instruction 0xfd 0x120 (half precision)", withCode(0xfd, 0xa0, 2)],
    ["the instruction 0xfc 0x4000", withCode(0xfc, 0x80, 0x80, 1)],
    ["the instruction 0xff", withCode(0xff)],
    ["a memory access with the flags 0x22", withCode(0x28, 0x22, 0, 0)],
    ["the type 0x65", withCode(0xd0, 0x65, 0x70)],
    ["the type 0x62", withCode(0xd0, 0xe2, 0x7f, 0)],
    ["a type of the form 0x5d", moduleOf(section(ID.type, [0x5d, 0]))],
    ["limits with the flags 0x08", moduleOf(section(ID.memory, [8, 1, 0]))],
    ["an import of the kind 0x20", moduleOf(section(ID.import, [0, 0, 0x20, 0]))],
    ["a section of the kind 14", moduleOf(section(14))],
  ])("%s", ([name, module]) => {
    const refusal = { code: "ERR_WASI_UNKNOWN_FEATURE", message: expect.stringContaining(`uses ${name},`) };
    expect(() => addChecks(module, "all")).toThrow(expect.objectContaining(refusal));
  });
});
