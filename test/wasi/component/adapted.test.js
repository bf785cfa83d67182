// The command and `run` run the module inside a component that is only the preview 1 adapter's wrapper.

import { readFileSync } from "node:fs";
import * as jco from "@bytecodealliance/jco";
import { describe, expect, test } from "vitest";
import { run } from "#checked";
import { adaptedCommand } from "../../../src/wasi/component/adapted.ts";
import { adapt, cached } from "../../support/components.js";
import { DIRECT } from "../preview2/guests.js";

const command = (body, more = "") => `(module
  (import "wasi_snapshot_preview1" "${body}" (func $call (param i32) ${body === "proc_exit" ? "" : "(result i32)"}))
  ${more}
  (memory (export "memory") 1)
  (func (export "_start") (call $call (i32.const 7)) unreachable)
  (func (export "other")))`;

async function binary(text) {
  return `${await cached(["parse", text], async () => ({ "binary.wasm": await jco.parse(text) }))}/binary.wasm`;
}

const wrapped = async (text) => readFileSync(await adapt(await binary(text)));
const WRAPPED = await wrapped(command("fd_close"));

test.for(["fd_close", "proc_exit"])("the command that calls only %s is found", async (call) => {
  const found = new WebAssembly.Module(adaptedCommand(await wrapped(command(call))));
  expect(WebAssembly.Module.imports(found)).toEqual([
    { module: "wasi_snapshot_preview1", name: call, kind: "function" },
  ]);
});

test("run keeps the command's exit code, unless an option for components keeps the adapter", async () => {
  const exiting = await wrapped(command("proc_exit"));
  expect([await run(exiting), await run(exiting, { maxHostBytes: 1 << 20 })]).toEqual([7, 1]);
});

describe("nothing is found in a component", async () => {
  const text = await jco.print(WRAPPED);
  const append = (more) => (text) => text.replace(/\)\s*$/, `${more})`);

  test("(the unchanged text does give the command)", async () => {
    expect(adaptedCommand(readFileSync(await binary(text)))).toBeDefined();
  });

  test.for([
    ["that exports something else too", append('(export "again" (func $run))')],
    ["that imports something other than WASI", append('(import "my:plugin/host" (instance))')],
    ["with a fifth module", append("(core module)")],
    ["with code in a nested component", append("(component (core module))")],
    ["that makes a second instance", append("(core instance (instantiate 2))")],
    ["that uses another export of the command", append('(alias core export $main "other" (core func))')],
    [
      "whose adapter is not the official one",
      (text) => text.replaceAll("560490357", "1").replaceAll("22wasi_", "22fake_"),
    ],
  ])("%s", async ([, change]) => {
    expect(adaptedCommand(readFileSync(await binary(change(text))))).toBeUndefined();
  });

  test("that calls WASI 0.2 itself", () => {
    expect(adaptedCommand(readFileSync(DIRECT))).toBeUndefined();
  });

  test("that is cut short", () => {
    for (let length = 0; length < WRAPPED.length - 1000; length += 97) {
      expect(adaptedCommand(WRAPPED.subarray(0, length))).toBeUndefined();
    }
  });
});
