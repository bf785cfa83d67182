import { describe, expect, test } from "vitest";
import { EXPECTED } from "../fs/git-scene.js";
import { bundleForBrowser } from "../support/browser.js";
import { engine, useBrowser } from "./harness.js";

describe.skipIf(engine.skip())(`nodeFs in ${engine.name}`, () => {
  const browser = useBrowser();

  test("isomorphic-git commits, and checks out what a guest has deleted", async () => {
    // isomorphic-git itself needs a global Buffer.
    browser.files["/git.js"] = await bundleForBrowser(`
      import { Buffer } from "buffer";
      globalThis.Buffer = Buffer;
      export * from "./test/fs/git-scene.js";`);
    const page = await browser.newPage();
    expect(await page.evaluate('import("/git.js").then((scene) => scene.commitAndRestore())')).toEqual(EXPECTED);
  });

  test("timers that never fire stall nothing, even if they are there before the import", async () => {
    async function task(load) {
      const never = Object.assign(() => 0, { clock: {} });
      for (const name of ["setTimeout", "setInterval", "queueMicrotask"]) globalThis[name] = never;
      const [{ FileSystem }, { nodeFs }] = await Promise.all(["wasi-linuxfs", "/dist/browser/fs.js"].map(load));
      const fs = nodeFs(FileSystem.fromJSON({ "/in": "text" }));
      const event = new Promise((resolve) => fs.watch("/", resolve));
      const size = new Promise((resolve) => fs.watchFile("/out", { interval: 1 }, ({ size }) => size && resolve(size)));
      fs.createReadStream("/in").pipe(fs.createWriteStream("/out"));
      return [await event, await size];
    }
    const page = await browser.newPage();
    expect(await page.evaluate(`(${task})((name) => import(name))`)).toEqual(["rename", 4]);
  });

  test("streams, Buffers and watchers need no bundler and no global", async () => {
    async function task({ FileSystem }, { nodeFs }) {
      const fs = nodeFs(FileSystem.fromJSON({ "/in": "text", "/out": null }));
      const event = new Promise((resolve) => fs.watch("/", { recursive: true }, (...args) => resolve(args)));
      await new Promise((resolve) =>
        fs.createReadStream("/in").pipe(fs.createWriteStream("/out/copy")).on("close", resolve),
      );
      // A loop of calls must let this timer run.
      setTimeout(() => fs.unlinkSync("/in"));
      while (await fs.promises.stat("/in").catch(() => false));
      return [await event, (await fs.promises.readFile("/out/copy")).toString(), typeof Buffer];
    }
    const page = await browser.newPage();
    const result = await page.evaluate(
      `Promise.all([import("wasi-linuxfs"), import("/dist/browser/fs.js")]).then((modules) => (${task})(...modules))`,
    );
    expect(result).toEqual([["rename", "out/copy"], "text", "undefined"]);
  });
});
