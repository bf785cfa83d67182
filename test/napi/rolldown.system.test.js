import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { createServer } from "vite";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { project } from "../../examples/rolldown/project.js";
import { skipWithoutChromium } from "../support/browser.js";
import { evalOnNode, runOnNode } from "../support/nodes.js";
import { REPOSITORY } from "../support/repository.js";
import { EXAMPLE, buildPage, installRolldown, readBuiltPage, readPage } from "../support/rolldown.js";
import { scratch } from "../support/scratch.js";

/** Each module adds its number, and Rolldown folds the sum only if it has read them all. */
const SUM = "console.log(499500);";

beforeAll(installRolldown);

describe.each([20, 24])("Rolldown in Node %i", (major) => {
  test("bundles from memory", () => {
    const { status, stdout } = runOnNode(major, [join(EXAMPLE, "node.js")]);
    expect({ status, stdout }).toEqual({ status: 0, stdout: expect.stringContaining(SUM) });
  });

  test("reads and writes a mounted host directory", () => {
    const folder = scratch();
    for (const [path, text] of Object.entries(project(10))) {
      mkdirSync(dirname(join(folder, path)), { recursive: true });
      writeFileSync(join(folder, path), text);
    }
    const built = (name) => JSON.stringify(pathToFileURL(join(REPOSITORY, `dist/node/${name}.js`)));
    const source = `
      import { FileSystem, hostDirectory } from ${built("index")};
      import { withNapi } from ${built("napi")};
      const fs = new FileSystem({ shared: true });
      fs.mount("/app", hostDirectory(${JSON.stringify(join(folder, "app"))}));
      const { rolldown } = await withNapi(fs, () => import("@rolldown/browser"));
      const build = await rolldown({ input: "/app/main.js", cwd: "/app" });
      await build.write({ file: "/app/out.js" });
      await build.close();`;
    const { status, stderr } = evalOnNode(major, source, { cwd: EXAMPLE });
    expect(status, stderr).toBe(0);
    expect(readFileSync(join(folder, "app/out.js"), "utf8")).toContain("console.log(45);");
  });
});

describe.skipIf(skipWithoutChromium())("Rolldown in Chromium", () => {
  test("makes the same bundle as on its own stack", async () => {
    const ours = await readBuiltPage(await buildPage("wasi-linuxfs"));
    const own = await readBuiltPage(await buildPage("own"));
    expect(ours.code).toContain(SUM);
    expect(ours.code).toBe(own.code);
  }, 300_000);

  test("runs without the alias, though it starts its Workers after it has loaded", async () => {
    expect((await readBuiltPage(await buildPage("no-alias"))).code).toContain(SUM);
  });

  test("runs from Vite's development server", async () => {
    const cacheDir = join(REPOSITORY, "build/rolldown/cache");
    const server = await createServer({ root: EXAMPLE, cacheDir, server: { host: "127.0.0.1", port: 0, watch: null } });
    onTestFinished(() => server.close());
    await server.listen();
    expect((await readPage(server.resolvedUrls.local[0])).code).toContain(SUM);
  });
});
