// Times a zip on a page in Chromium. Usage: zip.js linuxfs|zenfs bytes|url ARCHIVE

import { readFileSync } from "node:fs";
import { bundleForBrowser, launchChromium, serve } from "../../test/support/browser.js";
import { serveZip } from "../../test/zip/server.js";
import { findPackages } from "../nodes.js";

const [subject, from, archive] = process.argv.slice(2);
const inZenFs = (name) =>
  JSON.stringify(`${findPackages("@zenfs/archives@1.3.6", "@zenfs/core@2.7.6")}/@zenfs/${name}/dist/index.js`);

/** Each exports `mount(source)`, which resolves to node:fs's promises with the zip at /zip. */
const MODULES = {
  linuxfs: () => `
    import { FileSystem } from "wasi-linuxfs";
    import { nodeFs } from "wasi-linuxfs/fs";
    import { zipStore } from "wasi-linuxfs/zip";
    export async function mount(source) {
      const fs = new FileSystem();
      fs.mount("/zip", await zipStore(source));
      return nodeFs(fs).promises;
    }`,
  zenfs: () => `
    import { configure, fs } from ${inZenFs("core")};
    import { Zip } from ${inZenFs("archives")};
    export async function mount(source) {
      const data = source instanceof URL ? await (await fetch(source)).arrayBuffer() : source;
      await configure({ disableAccessChecks: true, mounts: { "/zip": { backend: Zip, data, lazy: true } } });
      return fs.promises;
    }`,
};

async function runOnPage([from, url]) {
  const { mount } = await import("/subject.js");
  const source = from === "url" ? new URL(url) : await (await fetch(url)).arrayBuffer();
  const start = performance.now();
  const fs = await mount(source);
  await fs.readFile("/zip/include/wasm32-wasip1/stdio.h");
  const first = performance.now();
  await globalThis.afterFirstRead();
  const again = performance.now();
  let bytes = 0;
  for (const pending = ["/zip"]; pending.length > 0;) {
    const directory = pending.pop();
    for (const name of await fs.readdir(directory)) {
      const path = `${directory}/${name}`;
      if ((await fs.stat(path)).isDirectory()) pending.push(path);
      else bytes += (await fs.readFile(path)).length;
    }
  }
  return { first: (first - start) * 1e6, tree: (performance.now() - again) * 1e6, bytes };
}

const files = { "/subject.js": await bundleForBrowser(MODULES[subject]()) };
const headers = { "Access-Control-Expose-Headers": "*" };
const [browser, site, store] = await Promise.all([
  launchChromium(),
  serve({ files, isolated: true }),
  serveZip(readFileSync(archive), { headers }),
]);
try {
  const page = await browser.newPage();
  let fetched;
  await page.exposeFunction("afterFirstRead", () => void (fetched = store.sent));
  await page.goto(site.url);
  const figures = await page.evaluate(runOnPage, [from, store.url.href]);
  const all = { ...figures, fetched, requests: store.requests.length, version: parseInt(browser.version()) };
  for (const [figure, value] of Object.entries(all)) console.log(figure, value);
} finally {
  await Promise.all([browser.close(), site.close(), store.close()]);
}
