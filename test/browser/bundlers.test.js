// The package installed in an application, with no settings, polyfills or isolation.

import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import * as esbuild from "esbuild";
import * as vite from "vite";
import { describe, expect, onTestFinished, test } from "vitest";
import { serve } from "../support/browser.js";
import { REPOSITORY } from "../support/repository.js";
import { scratch } from "../support/scratch.js";
import { engine, useBrowser } from "./harness.js";

const INSTALLED = "node_modules/wasi-linuxfs";

function newApplication() {
  const root = scratch();
  const copy = (from, to) => cpSync(join(REPOSITORY, from), join(root, to), { recursive: true });
  copy("test/browser/app", ".");
  copy("test/support/puppet.js", "puppet.js");
  for (const path of ["package.json", "dist/browser"]) copy(path, join(INSTALLED, path));
  writeFileSync(join(root, "package.json"), '{ "type": "module" }');
  return root;
}

/** Each makes the application at `root` available, tells `warn` of any complaint, and resolves to `{ url, close }`. */
const WAYS = {
  "a plain module script"(root) {
    const byUrl = (_, entry = "index") => `"/${INSTALLED}/dist/browser/${entry}.js"`;
    const source = readFileSync(join(root, "visit.js"), "utf8").replace(/"wasi-linuxfs(?:\/(\w+))?"/g, byUrl);
    return serve({ root, files: { "/visit.js": source } });
  },
  async esbuild(root, warn) {
    const options = { absWorkingDir: root, entryPoints: ["main.js", "worker.js"], outdir: "out" };
    (await esbuild.build({ ...options, bundle: true, format: "esm" })).warnings.forEach(warn);
    cpSync(join(root, "index.html"), join(root, "out/index.html"));
    return serve({ root: join(root, "out") });
  },
  async "vite build"(root, warn) {
    await vite.build(viteOptions(root, warn));
    return serve({ root: join(root, "dist") });
  },
  async "vite's development server"(root, warn) {
    const server = await vite.createServer({ ...viteOptions(root, warn), server: { host: "127.0.0.1", port: 0 } });
    await server.listen();
    return { url: server.resolvedUrls.local[0], close: () => server.close() };
  },
};

function viteOptions(root, warn) {
  const customLogger = { ...vite.createLogger("silent"), warn, warnOnce: warn, error: warn };
  return { root, configFile: false, logLevel: "warn", customLogger };
}

describe.skipIf(engine.skip())("the package works on a page and in a Worker", () => {
  const browser = useBrowser();

  test.for(Object.keys(WAYS))("through %s", async (way) => {
    const complaints = [];
    const server = await WAYS[way](newApplication(), (complaint) => complaints.push(complaint));
    onTestFinished(() => server.close());
    const page = await browser.newPage();
    page.on("pageerror", (error) => complaints.push(error));
    await page.goto(server.url);
    const outputs = () => page.evaluate('[...document.querySelectorAll("output")].map((each) => each.textContent)');
    await expect
      .poll(async () => [...complaints, ...(await outputs())], { timeout: 60_000 })
      .toEqual(["page", "page,worker"]);
  });
});

describe.runIf(engine.name === "Chromium")("the browser build", () => {
  async function minified(contents) {
    const options = {
      bundle: true,
      minify: true,
      format: "esm",
      write: false,
      metafile: true,
      external: ["node:*"],
      logLevel: "error",
    };
    const { outputFiles, metafile, warnings } = await esbuild.build({
      stdin: { contents, resolveDir: REPOSITORY },
      ...options,
    });
    expect(warnings).toEqual([]);
    return { text: outputFiles[0].text, imports: Object.values(metafile.outputs).flatMap(({ imports }) => imports) };
  }

  test("is under 80 KiB gzipped for a page that runs guests, with the core", async () => {
    const { text } = await minified('export { FileSystem, WASI } from "wasi-linuxfs";');
    expect(text).toContain("\\0asm");
    expect(gzipSync(text).length).toBeLessThan(80 * 1024);
  });

  test("grows by under 75 KiB with run, and still holds the core once", async () => {
    const lean = 'export { FileSystem, WASI } from "wasi-linuxfs";';
    const [before, after] = await Promise.all([lean, `${lean} export * from "wasi-linuxfs/worker";`].map(minified));
    expect(gzipSync(after.text).length - gzipSync(before.text).length).toBeLessThan(75 * 1024);
    const binaries = ({ text }) => text.match(/(\\0asm|AGFzbQ)[^ ]{100}/g).length;
    expect(binaries(after)).toBe(binaries(before));
  });

  test("uses nothing of Node's", async () => {
    const entries = ["", "/browser", "/plugin", "/preview2", "/preview3", "/tar"];
    const { text, imports } = await minified(
      entries.map((entry, index) => `export * as entry${index} from "wasi-linuxfs${entry}";`).join(""),
    );
    expect(imports).toEqual([]);
    expect(text.match(/(?<![\w.#])(Buffer\.|process\.(env|versions|exit)\b|require\(|__dirname)/g)).toBeNull();
  });
});
