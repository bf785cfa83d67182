// Components of both versions in "wasi-linuxfs/worker".

import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { transpileOptions } from "wasi-linuxfs/preview3";
import { FileSystem, run, verify } from "#checked";
import { filesIn, transpile } from "../../support/components.js";
import { scratch } from "../../support/scratch.js";
import { DIRECT as PREVIEW2 } from "../preview2/guests.js";
import { DIRECT as PREVIEW3 } from "../preview3/guests.js";
import { hasJSPI } from "./jspi.js";

const filesOf = async (guest) => filesIn(await transpile(guest, transpileOptions()));

function onSharedFiles(json = {}) {
  const fs = FileSystem.fromJSON(json).fork({ shared: true });
  onTestFinished(() => verify(fs));
  return { fs, preopens: { "/": "/" } };
}

describe.for([
  ["0.2", PREVIEW2],
  ["0.3", PREVIEW3],
])("in a Worker, a guest of WASI %s", ([version, guest]) => {
  const where = { skip: version === "0.3" && !hasJSPI };

  async function runGuest(args, options) {
    let output = "";
    const stdout = (bytes) => void (output += bytes);
    const code = await run(await filesOf(guest), { args: ["guest", ...args], stdin: "", stdout, ...options });
    return { code, output };
  }

  test("may be given as bytes, and its exit code comes back", where, async () => {
    expect(await run(readFileSync(guest), { args: ["guest", "exit"], stdout() {} })).toBe(42);
  });

  test("deletes while listing, in the caller's filesystem", where, async () => {
    const options = onSharedFiles(Object.fromEntries(Array.from({ length: 500 }, (_, index) => [`/d/${index}`, ""])));
    expect(await runGuest(["drain"], options)).toEqual({ code: 0, output: expect.stringMatching(/^500\n/) });
    expect(options.fs.usage().inodes).toBeLessThan(3);
  });

  test("takes the options that only components have, inherited ones too", where, async () => {
    const files = await filesOf(guest);
    const options = { args: ["guest", "exit"], stdout() {}, strictMutateDirectory: true, maxHostBytes: 1 << 20 };
    expect(await run(files, Object.create(options))).toBe(42);
  });

  test("waits for input that comes later", where, async () => {
    const chunks = ["one ", "two"];
    const give = (controller) => (chunks.length ? controller.enqueue(chunks.shift()) : controller.close());
    const pull = (controller) => new Promise((resolve) => setTimeout(() => resolve(give(controller))));
    const stdin = new ReadableStream({ pull }, { highWaterMark: 0 });
    expect(await runGuest(["echo", "100"], { stdin })).toEqual({ code: 0, output: "one two" });
  });

  test("works on a host directory, under a hook and a trace", where, async () => {
    const folder = scratch();
    for (const name of ["keep", "go"]) writeFileSync(join(folder, name), "");
    const lines = [];
    const options = {
      preopens: { "/": folder },
      beforeRemove: async ({ path }) => (path === "/keep" ? "EBUSY" : undefined),
      trace: (line) => lines.push(line),
    };
    expect((await runGuest(["unlink", "keep"], options)).code).toBe(1);
    expect((await runGuest(["unlink", "go"], options)).code).toBe(0);
    expect(readdirSync(folder)).toEqual(["keep"]);
    expect(lines.join("\n")).toContain('.unlink-file-at("keep") = busy (beforeRemove refused /keep)');
  });

  test("is ended by a signal, and its files are closed", where, async () => {
    const stop = new AbortController();
    const options = { ...onSharedFiles(), signal: stop.signal, stdout: () => void setTimeout(() => stop.abort()) };
    await expect(runGuest(["spin"], options)).rejects.toMatchObject({ name: "AbortError" });
    expect(options.fs.openFiles()).toEqual([]);
  });

  test("is held to maxHostBytes", where, async () => {
    const options = { ...onSharedFiles(), maxHostBytes: 1_000_000 };
    await expect(runGuest(["hoard", "writers"], options)).rejects.toThrow("maxHostBytes is 1000000");
    expect(options.fs.openFiles()).toEqual([]);
  });

  test("is held to maxMemory", where, async () => {
    await expect(runGuest(["exit"], { maxMemory: 65_536 })).rejects.toThrow("maxMemory");
    expect((await runGuest(["exit"], { maxMemory: 4 << 20 })).code).toBe(42);
  });
});

test.skipIf(hasJSPI)("without JSPI, run() says which Node a guest of WASI 0.3 needs", async () => {
  await expect(run(await filesOf(PREVIEW3))).rejects.toMatchObject({ code: "ERR_WASI_NO_JSPI" });
});
