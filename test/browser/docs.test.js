// Runs each ```js browser block of the documentation as a module on a page, beside python.wasm. A ```text block right
// after it is what it logs. A block whose first line is a comment such as "// worker.js" is a file for the others to load.

import { describe, expect, test } from "vitest";
import { bundleForBrowser } from "../support/browser.js";
import { blocksOf, PAGES } from "../support/docs.js";
import { engine, useBrowser } from "./harness.js";

const blocks = PAGES.flatMap((page) =>
  blocksOf(page)
    .filter(({ language }) => language === "js browser")
    .map((block) => ({ ...block, page, file: block.code.match(/^\/\/ (\S+\.js)\n/)?.[1] })),
);

describe.skipIf(engine.skip())("the browser example", () => {
  const browser = useBrowser();

  const examples = blocks.filter(({ file, code }) => !file && (engine.hasJSPI || !/startAsync|preview3/.test(code)));

  test.for(examples)("at line $line of $page runs", async (example) => {
    for (const { file, code } of [example, ...blocks.filter(({ file, page }) => file && page === example.page)]) {
      browser.files[`/${file ?? "example.js"}`] = await bundleForBrowser(code);
    }
    const page = await browser.newPage({ isolated: example.code.includes("shareInput") });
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
