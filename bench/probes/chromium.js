// Runs workloads on one of ../hosts, on a page in Chromium, and prints what they log.

import { readFileSync } from "node:fs";
import { bundleForBrowser, launchChromium, serve } from "../../test/support/browser.js";

const [host, path, options] = process.argv.slice(2);
const files = {
  "/host.js": await bundleForBrowser(`export * from "./bench/hosts/${host}.js"; export * from "./bench/rounds.js";`),
  "/guest.wasm": readFileSync(path),
};

/** The lines are held back until the end, so that reporting them does not compete with the guest. */
async function runOnPage(options) {
  const lines = [];
  console.log = console.error = (line) => lines.push(line);
  const { createWasi, runRounds } = await import("/host.js");
  const module = await WebAssembly.compileStreaming(fetch("/guest.wasm"));
  return { code: await runRounds(createWasi, module, options), lines };
}

const browser = await launchChromium();
const server = await serve({ files, isolated: true });
try {
  const page = await browser.newPage();
  await page.goto(server.url);
  const { code, lines } = await page.evaluate(runOnPage, JSON.parse(options));
  (code ? console.error : console.log)([...lines, `version ${parseInt(browser.version())}`].join("\n"));
  process.exitCode = code;
} finally {
  await Promise.all([browser.close(), server.close()]);
}
