// examples/rolldown for the tests and the benchmark. Its dependency cannot be one of the repository's: see its .npmrc.

import { execSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { build } from "vite";
import exampleConfig from "../../examples/rolldown/vite.config.js";
import { launchChromium, serve } from "./browser.js";
import { REPOSITORY } from "./repository.js";

export const EXAMPLE = join(REPOSITORY, "examples/rolldown");

/** Takes the place of the example's Worker, to run Rolldown on the memfs and the WASI host that it comes with. */
const OWN_STACK = `
import { rolldown } from "@rolldown/browser";
import { memfs } from "@rolldown/browser/experimental";
import { project, timedBundle } from "./project.js";
memfs.volume.fromJSON(project());
postMessage(await timedBundle(rolldown));`;

export function installRolldown() {
  if (existsSync(join(EXAMPLE, "node_modules/@rolldown/browser"))) return;
  execSync("npm install --no-audit --no-fund", { cwd: EXAMPLE, stdio: "pipe" });
}

/**
 * Builds the page, and resolves to its folder. `stack` is "wasi-linuxfs" for the example as it is, "no-alias" for the
 * example without its alias for napi-rs's runtime, or "own".
 */
export async function buildPage(stack) {
  installRolldown();
  const outDir = join(REPOSITORY, "build/rolldown", stack);
  const settings = { root: EXAMPLE, logLevel: "error", build: { outDir, emptyOutDir: true } };
  const swapScript = { name: "own-stack", load: (id) => (id === join(EXAMPLE, "bundler.js") ? OWN_STACK : undefined) };
  const ownSettings = {
    configFile: false,
    resolve: { alias: { "wasi-linuxfs": join(REPOSITORY, "dist/browser/index.js") } },
    worker: { format: "es", plugins: () => [swapScript] },
  };
  const alias = exampleConfig.resolve.alias.filter(({ find }) => typeof find === "string");
  const noAlias = { ...exampleConfig, configFile: false, resolve: { alias } };
  await build({ ...settings, ...{ own: ownSettings, "no-alias": noAlias }[stack] });
  return outDir;
}

/** Opens the page at `url` in a new browser. Resolves to the bundle that it shows, and how long bundling took. */
export async function readPage(url) {
  const browser = await launchChromium();
  try {
    const page = await browser.newPage();
    const failed = new Promise((_, reject) => page.on("pageerror", reject));
    await Promise.race([
      failed,
      page.goto(url).then(() => page.waitForSelector("#output:not(:empty)", { timeout: 100_000 })),
    ]);
    const milliseconds = Number(/in (\d+) ms/.exec(await page.textContent("#status"))[1]);
    return { code: await page.textContent("#output"), milliseconds };
  } finally {
    await browser.close();
  }
}

export async function readBuiltPage(folder) {
  const server = await serve({ root: folder, isolated: true });
  try {
    return await readPage(server.url);
  } finally {
    await server.close();
  }
}
