// startAsync, which needs JSPI, and waits that another thread ends.

import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { describe, expect, test } from "vitest";
import { constants, FileSystem } from "wasi-linuxfs";
import { loadComponent, transpileOptions, WASI } from "wasi-linuxfs/preview2";
import { filesIn, transpile } from "../../support/components.js";
import { hasJSPI } from "../component/jspi.js";
import { DIRECT } from "./guests.js";
import { text } from "./host.js";

async function instantiate(wasi, suspend) {
  return (await loadComponent(filesIn(await transpile(DIRECT, transpileOptions({ suspend }))))).instantiate(wasi);
}

describe.skipIf(!hasJSPI)("startAsync", () => {
  test("waits for input that comes later, and for slow output", async () => {
    const chunks = ["one ", "two"];
    const later = (action) => new Promise((resolve) => setTimeout(() => resolve(action())));
    const stdin = new ReadableStream({
      pull: (controller) => later(() => (chunks.length ? controller.enqueue(chunks.shift()) : controller.close())),
    });
    let output = "";
    const stdout = new WritableStream({ write: (bytes) => later(() => void (output += text(bytes))) });
    const wasi = new WASI({ args: ["guest", "echo"], stdin, stdout });
    expect([await wasi.startAsync(await instantiate(wasi, true)), output]).toEqual([0, "one two"]);
  });

  test("gives the exit code", async () => {
    const wasi = new WASI({ args: ["guest", "exit"] });
    expect(await wasi.startAsync(await instantiate(wasi, true))).toBe(42);
  });

  test("rejects when close() ends a guest that waits", async () => {
    const stdin = new ReadableStream({ pull: () => void setTimeout(() => wasi.close()) }, { highWaterMark: 0 });
    const wasi = new WASI({ args: ["guest", "echo"], stdin });
    await expect(wasi.startAsync(await instantiate(wasi, true))).rejects.toMatchObject({ code: "ERR_WASI_CLOSED" });
    expect(stdin.locked).toBe(false);
  });

  test("and start each refuse a component that was transpiled for the other", async () => {
    const wasi = new WASI();
    await expect(wasi.startAsync(await instantiate(wasi, false))).rejects.toThrow("{ suspend: true }");
    const suspendable = await instantiate(wasi, true);
    expect(() => wasi.start(suspendable)).toThrow("startAsync()");
  });
});

test.skipIf(hasJSPI)("without JSPI, startAsync says what it needs", async () => {
  const wasi = new WASI();
  await expect(wasi.startAsync(await instantiate(wasi, false))).rejects.toMatchObject({ code: "ERR_WASI_NO_JSPI" });
});

test("on a shared filesystem, a guest waits for a FIFO that another thread writes to", async () => {
  const fs = new FileSystem({ shared: true });
  fs.process().mknodat(constants.AT_FDCWD, "/p", constants.S_IFIFO | 0o600);
  const imports = new WASI({ fs, preopens: { "/": "/" } }).getImportObject();
  const [[root]] = imports["wasi:filesystem/preopens"].getDirectories();
  const input = root.openAt({}, "p", {}, { read: true, write: true }).readViaStream(0n);
  const writer = `import("wasi-linuxfs").then(({ FileSystem }) =>
    FileSystem.attach(require("node:worker_threads").workerData).writeFileSync("/p", "late"))`;
  const exited = once(new Worker(writer, { eval: true, workerData: fs.share() }), "exit");
  input.subscribe().block();
  expect(text(input.read(9n))).toBe("late");
  await exited;
});
