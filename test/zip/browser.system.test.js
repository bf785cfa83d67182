// The recipe in examples/clang, and zips as a browser's own fetch and File give them.

import { randomBytes } from "node:crypto";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createServer } from "vite";
import { describe, expect, onTestFinished, test } from "vitest";
import { useChromium } from "../browser/harness.js";
import { skipWithoutChromium } from "../support/browser.js";
import { REPOSITORY } from "../support/repository.js";
import { scratch } from "../support/scratch.js";
import { run } from "../tar/trees.js";
import { mounted, noise, zipOf } from "./archives.js";
import { serveZip } from "./server.js";

const MEMBERS = ["a", "b", "c"].map((name, seed) => ({ name, content: noise(300_000, seed) }));

/** Runs on the page, and gives the last byte of the file "b", or the error. */
async function readOnPage(url) {
  const entries = ["wasi-linuxfs", "wasi-linuxfs/fs", "wasi-linuxfs/zip"];
  const [{ FileSystem }, { nodeFs }, { zipStore }] = await Promise.all(entries.map((name) => globalThis.load(name)));
  globalThis.store ??= await zipStore(url ? new URL(url) : document.querySelector("input").files[0]);
  const fs = new FileSystem();
  fs.mount("/", globalThis.store);
  return nodeFs(fs)
    .promises.readFile(globalThis.member ?? "/b")
    .then(
      (bytes) => bytes.at(-1),
      ({ code }) => code,
    );
}

describe.skipIf(skipWithoutChromium())("in Chromium", () => {
  const browser = useChromium();

  async function newPage() {
    const page = await browser.newPage();
    // Vitest would rewrite an `import` in a function that is sent to the page.
    await page.evaluate("void (globalThis.load = (name) => import(name))");
    return page;
  }

  test("the recipe compiles and runs a program, and fetches under 2 MB of a zip of over 100", async () => {
    const [root, publicDir] = [join(REPOSITORY, "examples/clang"), scratch()];
    run(process.execPath, [join(root, "build.js"), publicDir]);
    writeFileSync(join(publicDir, "unused"), randomBytes(100_000_000));
    run("zip", ["-q0m", "sysroot.zip", "unused"], { cwd: publicDir });
    expect(statSync(join(publicDir, "sysroot.zip")).size).toBeGreaterThan(100_000_000);
    const vite = await createServer({
      root,
      publicDir,
      cacheDir: scratch(),
      logLevel: "error",
      server: { host: "127.0.0.1", port: 0 },
    });
    onTestFinished(() => vite.close());
    await vite.listen();

    const page = await browser.newPage();
    let fetched = 0;
    page.on("response", (response) => {
      if (response.url().endsWith(".zip")) fetched += Number(response.headers()["content-length"]);
    });
    await page.goto(vite.resolvedUrls.local[0]);
    async function outputOfRun() {
      await page.click("button");
      await page.waitForSelector("button:enabled", { timeout: 120_000 });
      return page.textContent("output");
    }
    expect(await outputOfRun()).toBe("main says 1.414\n[exit code 0]");
    expect(fetched).toBeGreaterThan(100_000);
    expect(fetched).toBeLessThan(2_000_000);

    await page.fill("textarea", "#include <missing.h>");
    expect(await outputOfRun()).toMatch(/'missing.h' file not found[^]*\[clang failed\]$/);
  }, 300_000);

  test.each([
    ["exposes no header", {}, true],
    ["exposes its headers", { headers: { "Access-Control-Expose-Headers": "*", ETag: '"1"' } }, true],
    ["sends ranges of a compressed file", { gzipsFirst: true }, false],
    ["ignores ranges", { ignoresRanges: true }, false],
  ])("another origin that %s needs no preflight", async (_, quirks, isLazy) => {
    const server = await serveZip(zipOf(MEMBERS), quirks);
    onTestFinished(server.close);
    expect(await (await newPage()).evaluate(readOnPage, server.url.href)).toBe(MEMBERS[1].content.at(-1));
    expect(server.requests.filter((request) => request.startsWith("OPTIONS"))).toEqual([]);
    expect(server.sent < server.archive.length).toBe(isLazy);
  });

  test("a picked File is read, until it changes on the disk", async () => {
    const [page, path] = [await newPage(), join(scratch(), "a.zip")];
    writeFileSync(path, zipOf(MEMBERS));
    await page.setContent("<input type=file>");
    await page.setInputFiles("input", path);
    expect(await page.evaluate(readOnPage)).toBe(MEMBERS[1].content.at(-1));
    writeFileSync(path, zipOf(MEMBERS.toReversed()));
    await page.evaluate('globalThis.member = "/a"');
    expect(await page.evaluate(readOnPage)).toBe("ESTALE");
  });

  test("saveZip makes a download", async () => {
    const page = await newPage();
    const download = page.waitForEvent("download");
    await page.evaluate(async () => {
      const [{ FileSystem }, { saveZip }] = await Promise.all(
        ["wasi-linuxfs", "wasi-linuxfs/zip"].map(globalThis.load),
      );
      const blob = await new Response(saveZip(FileSystem.fromJSON({ "/d/f": "text ".repeat(300_000) }))).blob();
      Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: "files.zip" }).click();
    });
    const fs = await mounted(readFileSync(await (await download).path()));
    expect(fs.readFileSync("/d/f", "utf8") === "text ".repeat(300_000)).toBe(true);
  });
});
