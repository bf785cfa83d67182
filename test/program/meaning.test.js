// A rewritten guest does what it did, and can see nothing of what was added.

import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { describe, expect, test } from "vitest";
import { addChecks, compile } from "#checked";
import { ID, PLAIN_TYPE, body, moduleOf, section, sized } from "./binary.js";
import { compareBulk, compareTables } from "./bulk.js";
import { assemble, checkedInstance } from "./support.js";

test("long fills and copies leave the same bytes, when they overlap or are out of bounds too", async () => {
  await compareBulk(["i32"], 100);
});

test("long fills, copies and growths of a table leave the same elements", async () => {
  await compareTables(["i32"], 20);
});

describe.for(["32", "64"])("memory.atomic.wait%s", async (bits) => {
  const [WOKEN, NOT_EQUAL, TIMED_OUT] = [0, 1, 2];
  const bytes = await assemble(`(module (memory (export "memory") 1 1 shared)
    (func (export "wait") (param i32 i32 i64) (result i32)
      (memory.atomic.wait${bits} offset=8 (local.get 0) (local.get 1) ${bits === "64" ? "i64.extend_i32_u" : ""} (local.get 2))))`);

  test("compares, times out, and traps", () => {
    let naps = 0;
    const { wait } = checkedInstance(bytes, { onAsk: () => naps++ });
    expect([wait(0, 1, -1n), wait(0, 0, 0n), naps]).toEqual([NOT_EQUAL, TIMED_OUT, 2]);
    for (const address of [1, 65_528]) expect(() => wait(address, 0, 0n)).toThrow(WebAssembly.RuntimeError);
  });

  test("lasts as long as it was asked to, however long its naps take", () => {
    const start = performance.now();
    expect(checkedInstance(bytes).wait(0, 0, 19_000_000n)).toBe(TIMED_OUT);
    expect(performance.now() - start).toBeGreaterThan(18);
    let naps = 0;
    const onAsk = () => [naps++, Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30)];
    expect([checkedInstance(bytes, { onAsk }).wait(0, 0, 19_000_000n), naps]).toEqual([TIMED_OUT, 1]);
    // The end of the longest wait is past what 63 bits can hold.
    expect(() => checkedInstance(bytes, { grants: 2 }).wait(0, 0, 2n ** 63n - 1n)).toThrow("unreachable");
  });

  test("takes a change between two naps as a notify", () => {
    let naps = 0;
    const onAsk = () => (new Int32Array(memory.buffer)[2] = ++naps < 3 ? 0 : 1);
    const { wait, memory } = checkedInstance(bytes, { onAsk });
    expect([wait(0, 0, -1n), naps]).toEqual([WOKEN, 4]);
  });

  test("is woken by another thread", async () => {
    const { wait, memory } = checkedInstance(bytes);
    const script = "for (;;) Atomics.notify(require('node:worker_threads').workerData, 2);";
    const worker = new Worker(script, { eval: true, workerData: new Int32Array(memory.buffer) });
    await once(worker, "online");
    expect(wait(0, 0, -1n)).toBe(WOKEN);
    await worker.terminate();
  });
});

test("the start function runs once, after the segments and before any export", async () => {
  const { exports } = await (
    await compile(
      await assemble(`(module (memory 1) (data (i32.const 0) "\\05") (start $double)
        (func $double (i32.store (i32.const 0) (i32.shl (i32.load (i32.const 0)) (i32.const 1))))
        (func (export "get") (result i32) (i32.load (i32.const 0))))`),
    )
  ).instantiate();
  expect([Object.keys(exports), exports.get()]).toEqual([["get"], 10]);
});

test("a stack trace keeps the names of functions", async () => {
  const program = await compile(
    await assemble(`(module
      (func $inner (param i32) (memory.fill (i32.const 0) (i32.const 0) (local.get 0)) (loop (br 0))) (memory 1)
      (func $outer (export "run") (param i32) (call $inner (local.get 0))))`),
  );
  const { exports } = await program.instantiate({ timeout: 20 });
  const stack = expect.stringMatching(/at inner \(wasm.*\n.*at outer \(wasm/);
  const stopped = { name: "TimeoutError", cause: expect.objectContaining({ stack }) };
  expect(() => exports.run(0)).toThrow(expect.objectContaining(stopped));
  const trapping = await program.instantiate();
  expect(() => trapping.exports.run(-1)).toThrow(expect.objectContaining({ name: "RuntimeError", stack }));
});

test("custom sections stay, but for those that refer to places in the code", () => {
  const names = ["first", ".debug_info", "sourceMappingURL", "metadata.code.branch_hint", "last"];
  const customs = names.map((name) => [ID.custom, sized(sized(name), "text")]);
  const module = new WebAssembly.Module(addChecks(moduleOf(customs[0], PLAIN_TYPE, customs.slice(1)), "all"));
  const contents = names.map((name) =>
    WebAssembly.Module.customSections(module, name).map((each) => `${Buffer.from(each)}`),
  );
  expect(contents).toEqual([["text"], [], [], [], ["text"]]);
});

describe("a guest cannot reach what is added", () => {
  test.for([
    ["the counter", [0x41, 9, 0x24, 0]],
    ["the table", [0x41, 0, 0xd0, 0x70, 0x26, 0]],
    ["a function", [0x10, 1]],
    ["a type", [0x02, 1, 0x00, 0x0b, 0x00]],
  ])("by the index of %s", async ([, code]) => {
    const module = moduleOf(PLAIN_TYPE, section(ID.function, 0), section(ID.code, body(code)));
    // The index is right: only checking the guest first keeps it out.
    expect(WebAssembly.validate(addChecks(module, "all"))).toBe(true);
    await expect(compile(module)).rejects.toThrow(WebAssembly.CompileError);
  });

  test("by importing it", async () => {
    const bytes = await assemble(`(module (import "env" "wasi-linuxfs checks 0" (table 1 funcref)))`);
    const importsOf = (module) => WebAssembly.Module.imports(new WebAssembly.Module(module));
    expect(importsOf(addChecks(bytes, "all"))).toEqual(importsOf(bytes));
    await expect((await compile(bytes)).instantiate()).rejects.toThrow(WebAssembly.LinkError);
  });

  test("by taking the names of its exports", async () => {
    const program = await compile(
      await assemble(`(module
        (func (export "spin") (export "wasi-linuxfs checks 1 start") (loop (br 0)))
        (table (export "wasi-linuxfs checks 0") 1 funcref))`),
    );
    const { exports } = await program.instantiate({ timeout: 20 });
    expect(exports["wasi-linuxfs checks 0"].get(0)).toBe(null);
    expect(exports.spin).toThrow(expect.objectContaining({ name: "TimeoutError" }));
  });
});
