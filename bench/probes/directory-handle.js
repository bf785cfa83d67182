// Reads a tree in OPFS through one subject, in Chromium, on a profile on disk. Arguments: the subject, and
// the node_modules folder that has ZenFS.

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { bundleForBrowser, launchChromiumProfile, serve } from "../../test/support/browser.js";

const [subject, packages] = process.argv.slice(2);
const from = (path) => JSON.stringify(join(packages, path));

const ours = (facts) => `import { FileSystem } from "wasi-linuxfs";
  import { directoryHandleStore } from "wasi-linuxfs/browser";
  import { nodeFs } from "wasi-linuxfs/fs";
  export async function mount(handle) {
    const [fs, store] = [new FileSystem(), await directoryHandleStore(handle)];
    fs.mount("/m", { ...store, facts: { ...store.facts, ${facts} } });
    return nodeFs(fs).promises;
  }`;

/** Each exports `mount(handle)`, which resolves to node:fs/promises with the folder at /m. */
const SUBJECTS = {
  linuxfs: ours(""),
  keeping: ours("answersKeep: true"),
  zenfs: `import { configure, fs } from ${from("@zenfs/core/dist/index.js")};
    import { WebAccess } from ${from("@zenfs/dom/dist/access.js")};
    export async function mount(handle) {
      await configure({ mounts: { "/m": { backend: WebAccess, handle } } });
      return fs.promises;
    }`,
};

async function makeTree() {
  const top = await navigator.storage.getDirectory();
  for (let outer = 0; outer < 20; outer++) {
    const directory = await top.getDirectoryHandle(`d${outer}`, { create: true });
    const making = Array.from({ length: 50 }, async (_, inner) => {
      const writer = await (await directory.getFileHandle(`f${inner}`, { create: true })).createWritable();
      await writer.write(new Uint8Array(4096).fill(1));
      await writer.close();
    });
    await Promise.all(making);
  }
}

/** Resolves to lines of "figure nanoseconds". */
async function measure() {
  const { mount } = await import(`${location.origin}/subject.js`);
  const handle = await navigator.storage.getDirectory();
  const start = performance.now();
  const files = await mount(handle);
  await files.readFile("/m/d7/f7");
  const first = performance.now();

  async function bytesIn(directory) {
    let bytes = 0;
    for (const entry of await files.readdir(directory, { withFileTypes: true })) {
      const path = `${directory}/${entry.name}`;
      bytes += entry.isDirectory() ? await bytesIn(path) : (await files.readFile(path)).reduce((sum, one) => sum + one);
    }
    return bytes;
  }
  if ((await bytesIn("/m")) !== 1000 * 4096) throw new Error("the tree was misread");
  const end = performance.now();
  return [`first ${(first - start) * 1e6}`, `tree ${(end - first) * 1e6}`, `both ${(end - start) * 1e6}`];
}

const files = { "/subject.js": await bundleForBrowser(SUBJECTS[subject]) };
const profile = mkdtempSync(join(tmpdir(), "wasi-linuxfs-bench-"));
const [browser, server] = await Promise.all([launchChromiumProfile(profile), serve({ files, isolated: true })]);
try {
  const page = await browser.newPage();
  await page.goto(server.url);
  await page.evaluate(makeTree);
  console.log((await page.evaluate(measure)).join("\n"));
} finally {
  await Promise.all([browser.close(), server.close()]);
  rmSync(profile, { recursive: true, maxRetries: 10 });
}
