// test/browser/waiting.test.js tries `startAsync` in a page.

import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { WASI } from "wasi-linuxfs";
import { assemble } from "../../cli/command.js";
import { REPOSITORY } from "../../support/repository.js";
import { hasJSPI, JSPI_FLAGS } from "../component/jspi.js";

/** Polls standard input for 5 ms, and then writes six bytes. */
const pollThenWrite = () =>
  assemble(`
    (import "wasi_snapshot_preview1" "poll_oneoff" (func $poll (param i32 i32 i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
    (memory (export "memory") 1)
    (data (i32.const 500) "\\58\\02\\00\\00\\06")
    (func (export "_start")
      (i32.store8 (i32.const 8) (i32.const 1))
      (i32.store (i32.const 64) (i32.const 1))
      (i64.store (i32.const 72) (i64.const 5000000))
      (drop (call $poll (i32.const 0) (i32.const 200) (i32.const 2) (i32.const 400)))
      (drop (call $write (i32.const 1) (i32.const 500) (i32.const 1) (i32.const 400))))`);

describe.runIf(hasJSPI)("startAsync", () => {
  test.each([0, 1, 2, 3, 4])("waits for its output, though input comes %d microtasks into it", async (delay) => {
    let [keys, written] = [undefined, 0];
    const stdin = new ReadableStream({ start: (controller) => void (keys = controller) });
    async function write(bytes) {
      for (let turn = 0; turn < delay; turn++) await 0;
      keys.enqueue("y");
      await new Promise((resolve) => setTimeout(resolve, 10));
      written += bytes.length;
    }
    const wasi = new WASI({ stdin, stdout: new WritableStream({ write }) });
    const { instance } = await WebAssembly.instantiate(readFileSync(pollThenWrite()), wasi.getImportObject());
    await wasi.startAsync(instance);
    expect(written).toBe(6);
  });

  test("does not need setImmediate, which a test runner may have faked", () => {
    const script = `
      globalThis.setImmediate = () => {};
      const [{ WASI }, { readFileSync }] = await Promise.all([import("wasi-linuxfs"), import("node:fs")]);
      const wasi = new WASI({ stdin: new ReadableStream(), stdout() {} });
      await wasi.startAsync((await WebAssembly.instantiate(readFileSync(process.argv[1]), wasi.getImportObject())).instance);`;
    const args = [...JSPI_FLAGS, "--input-type=module", "-e", script, pollThenWrite()];
    expect(spawnSync(process.execPath, args, { cwd: REPOSITORY }).status).toBe(0);
  });
});
