// Today's oxc-parser, oxc-resolver, Rolldown and Tailwind, with this package installed beside them in ./app.

import { execSync } from "node:child_process";
import { cpSync, existsSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as vite from "vite";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { useChromium } from "../browser/harness.js";
import { ISOLATION, serve, skipWithoutChromium } from "../support/browser.js";
import { evalOnNode, runOnNode } from "../support/nodes.js";
import { REPOSITORY } from "../support/repository.js";
import { scratch } from "../support/scratch.js";

const APP = join(REPOSITORY, "test/napi/app");
const MODULES = join(APP, "node_modules");
const ALIAS = [{ find: /^@napi-rs\/wasm-runtime(\/fs)?$/, replacement: "wasi-linuxfs/napi" }];

const RESULTS = {
  parse: ["dep", "dep"],
  resolve: ["/store/dep/lib.js", "/store/dep/lib.js"],
  bundle: expect.stringContaining("console.log(42);"),
  bundleWithBinding: expect.stringContaining("42"),
};

beforeAll(() => {
  if (!existsSync(join(MODULES, "@tailwindcss")))
    execSync("npm install --no-audit --no-fund", { cwd: APP, stdio: "pipe" });
  // A copy, unlike a link, finds the app's emnapi and not the repository's.
  const installed = join(MODULES, "wasi-linuxfs");
  rmSync(installed, { recursive: true, force: true });
  for (const name of ["package.json", "dist"])
    cpSync(join(REPOSITORY, name), join(installed, name), { recursive: true });
});

/** A folder with `files`, from which the app's packages and tasks can be imported. */
function project(files) {
  const root = scratch();
  symlinkSync(MODULES, join(root, "node_modules"));
  cpSync(join(APP, "tasks.js"), join(root, "tasks.js"));
  for (const [name, text] of Object.entries({ "package.json": '{ "type": "module" }', ...files })) {
    writeFileSync(join(root, name), text);
  }
  return root;
}

const programFor = (name, task, report) => `import { perform, ${task} } from "./tasks.js";
  perform(${task}, () => import("${name}")).then(${report});`;

describe.each([20, 24])("in Node %i", (major) => {
  const PRINT = "(result) => console.log(JSON.stringify(result))";

  test.each([
    ["oxc-parser", "parse"],
    ["oxc-resolver", "resolve"],
    ["rolldown", "bundle"],
  ])("%s", (name, task) => {
    const { status, stdout, stderr } = runOnNode(major, ["main.js"], {
      cwd: project({ "main.js": programFor(name, task, PRINT) }),
    });
    expect(status, stderr).toBe(0);
    expect(JSON.parse(stdout)).toEqual(RESULTS[task]);
  });

  test("Tailwind's scan(), which blocks this thread while others read a host directory", () => {
    const cwd = project({
      "page.html": '<p class="flex hover:underline">',
      "ignored.html": '<p class="grid">',
      ".gitignore": "ignored.html\n*.js\n",
      "main.js": `import { FileSystem, hostDirectory } from "wasi-linuxfs";
        import { withNapi } from "wasi-linuxfs/napi";
        const fs = new FileSystem({ shared: true });
        fs.mount("/site", hostDirectory("."));
        const { Scanner } = await withNapi(fs, () => import("@tailwindcss/oxide-wasm32-wasi"));
        const scanner = new Scanner({ sources: [{ base: "/site", pattern: "**/*", negated: false }] });
        const first = scanner.scan();
        fs.writeFileSync("/site/new.html", '<p class="m-9">');
        console.log(JSON.stringify([first, scanner.scan().filter((name) => !first.includes(name))]));`,
    });
    const { status, stdout, stderr } = runOnNode(major, ["--no-warnings", "main.js"], { cwd });
    expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
    expect(JSON.parse(stdout)).toEqual([expect.arrayContaining(["flex", "hover:underline"]), ["m-9"]]);
    expect(stdout).not.toContain("grid");
  });

  test("a package that was imported before is refused", () => {
    const source = `import "oxc-resolver"; ${programFor("oxc-resolver", "resolve", PRINT)}`;
    expect(evalOnNode(major, source, { cwd: APP }).stderr).toContain("ERR_WASI_NO_ADDON");
  });
});

describe.skipIf(skipWithoutChromium())("in Chromium", () => {
  const browser = useChromium();
  // In a browser oxc-parser itself chooses its binding that has no threads.
  const PARSERS = ["oxc-parser", "@oxc-parser/binding-wasm32-wasi"].map((name) => [name, "parse"]);
  const RESOLVER = ["oxc-resolver", "resolve"];
  const ROLLDOWN = ["@rolldown/binding-wasm32-wasi", "bundleWithBinding"];

  function settingsFor([name, task], alias) {
    const root = project({
      "index.html": '<link rel="icon" href="data:,"><script type="module" src="./page.js"></script>',
      "page.js": `const worker = new Worker(new URL("./worker.js", import.meta.url), { type: "module" });
        window.result = new Promise((resolve) => (worker.onmessage = ({ data }) => resolve(data)));`,
      "worker.js": programFor(name, task, "postMessage, ({ code, message }) => postMessage({ code, message })"),
    });
    // Nothing may depend on the name of an addon's Worker.
    const output = { entryFileNames: "assets/[hash].js" };
    const worker = { format: "es", rolldownOptions: { output } };
    return { root, cacheDir: join(root, "cache"), configFile: false, logLevel: "error", resolve: { alias }, worker };
  }

  async function resultAt(url) {
    const page = await browser.newPage();
    await page.goto(url);
    return page.evaluate("window.result");
  }

  async function resultOfBuild(settings, headers) {
    await vite.build(settings);
    const server = await serve({ root: join(settings.root, "dist"), isolated: true, headers });
    onTestFinished(() => server.close());
    return resultAt(server.url);
  }

  test.for([...PARSERS, RESOLVER, ROLLDOWN])("%s, with no settings", async (use) => {
    expect(await resultOfBuild(settingsFor(use, []))).toEqual(RESULTS[use[1]]);
  });

  const NO_BLOBS = { "Content-Security-Policy": "worker-src 'self'" };

  test.for([...PARSERS, RESOLVER])("%s, through the alias, which needs no blob: Workers", async (use) => {
    expect(await resultOfBuild(settingsFor(use, ALIAS), NO_BLOBS)).toEqual(RESULTS[use[1]]);
  });

  test("without the alias, a page that forbids blob: Workers is told so", async () => {
    const { code, message } = await resultOfBuild(settingsFor(RESOLVER, []), NO_BLOBS);
    expect({ code, message }).toEqual({ code: "ERR_WASI_CSP", message: expect.stringContaining("worker-src blob:") });
  });

  test("Rolldown, which the alias does not reach, from Vite's development server", async () => {
    const server = await vite.createServer({
      ...settingsFor(ROLLDOWN, ALIAS),
      optimizeDeps: { noDiscovery: true },
      server: { host: "127.0.0.1", port: 0, watch: null, headers: ISOLATION, fs: { strict: false } },
    });
    onTestFinished(() => server.close());
    await server.listen();
    expect(await resultAt(server.resolvedUrls.local[0])).toEqual(RESULTS.bundleWithBinding);
  });
});
