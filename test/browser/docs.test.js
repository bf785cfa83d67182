// Runs each ```js browser block of the documentation as a module on a page, beside python.wasm. A ```text block right
// after it is what it logs. A block whose first line is a comment such as "// worker.js" is a file for the others to load.

import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { bundleForBrowser, REPOSITORY, skipWithoutChromium } from "../support/browser.js";
import { useChromium } from "./harness.js";

const BLOCK = /^```js browser\n(?<code>.*?)^```\n(?:\n?```text\n(?<output>.*?)^```)?/gms;

const pages = ["README.md", ...readdirSync(join(REPOSITORY, "docs")).map((name) => `docs/${name}`)];
const blocks = pages
  .filter((page) => page.endsWith(".md") && existsSync(join(REPOSITORY, page)))
  .flatMap((page) => {
    const text = readFileSync(join(REPOSITORY, page), "utf8");
    return Array.from(text.matchAll(BLOCK), ({ groups, index }) => ({
      ...groups,
      page,
      line: text.slice(0, index).split("\n").length,
      file: groups.code.match(/^\/\/ (\S+\.js)\n/)?.[1],
    }));
  });

describe.skipIf(skipWithoutChromium())("the browser example", () => {
  const chromium = useChromium();

  test.for(blocks.filter(({ file }) => !file))("at line $line of $page runs", async (example) => {
    for (const { file, code } of [example, ...blocks.filter(({ file, page }) => file && page === example.page)]) {
      chromium.files[`/${file ?? "example.js"}`] = await bundleForBrowser(code);
    }
    const page = await chromium.newPage({ isolated: example.code.includes("shareInput") });
    const errors = [];
    let logged = "";
    page.on("pageerror", (error) => errors.push(error));
    page.on("console", (message) => {
      if (message.type() === "error") errors.push(message.text());
      else logged += `${message.text()}\n`;
    });
    await page.evaluate('import("/example.js").then(() => {})');
    if (example.output !== undefined) await expect.poll(() => logged, { timeout: 60_000 }).toBe(example.output);
    expect(errors).toEqual([]);
  });
});
