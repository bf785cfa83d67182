// Runs a WASI command on one of ../hosts, on a page in Chromium, and prints what it logs.

import { readFileSync } from "node:fs";
import { bundleForBrowser, launchChromium, serve } from "../../test/support/browser.js";

const [host, path, preopen, ...args] = process.argv.slice(2);
const files = {
  "/host.js": await bundleForBrowser(`export * from "./bench/hosts/${host}.js";`),
  "/guest.wasm": readFileSync(path),
};

/** The lines are held back until the end, so that reporting them does not compete with the guest. */
async function runOnPage(options) {
  const lines = [];
  console.log = console.error = (line) => lines.push(line);
  const wasi = (await import("/host.js")).createWasi(options);
  const { instance } = await WebAssembly.instantiateStreaming(fetch("/guest.wasm"), wasi.getImportObject());
  return { code: wasi.start(instance), lines };
}

const browser = await launchChromium();
const server = await serve({ files, isolated: true });
try {
  const page = await browser.newPage();
  await page.goto(server.url);
  const { code, lines } = await page.evaluate(runOnPage, { args, preopen });
  (code ? console.error : console.log)([...lines, `version ${parseInt(browser.version())}`].join("\n"));
  process.exitCode = code;
} finally {
  await Promise.all([browser.close(), server.close()]);
}
