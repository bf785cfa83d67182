// The package as a user gets it: packed, installed in an empty folder, and then run, bundled and type-checked.

import { spawnSync } from "node:child_process";
import { copyFileSync, cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { guest } from "../cli/command.js";
import { adapt } from "../support/components.js";
import { blocksOf } from "../support/docs.js";
import { pythonPath } from "../support/guests.js";
import { nodePath } from "../support/nodes.js";
import { REPOSITORY } from "../support/repository.js";
import { scratch } from "../support/scratch.js";

const manifest = JSON.parse(readFileSync(join(REPOSITORY, "package.json"), "utf8"));
const ENTRIES = Object.keys(manifest.exports)
  .filter((subpath) => subpath !== "./package.json")
  .map((subpath) => manifest.name + subpath.slice(1));
const NODE_ENTRIES = ENTRIES.filter((entry) => entry !== "wasi-linuxfs/browser");

const reexport = (entries) => entries.map((entry, index) => `export * as entry${index} from "${entry}";\n`).join("");
const tool = (name) => join(REPOSITORY, "node_modules/.bin", name);

const folder = scratch(afterAll);
const app = join(folder, "app");
const tarball = join(folder, `${manifest.name}-${manifest.version}.tgz`);

function run(command, args, cwd = app) {
  // The variables that `npm run` sets would point the inner npm at this repository.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^npm_/i.test(name)));
  const { status, stdout, stderr } = spawnSync(command, args, { cwd, env, encoding: "utf8" });
  expect(status, stdout + stderr).toBe(0);
  return stdout;
}

beforeAll(() => {
  // Packing runs "prepare", which would rebuild dist/ while other tests use it. So a copy with no scripts is packed.
  const copy = join(folder, "copy");
  for (const name of [...manifest.files, "LICENSE"]) {
    cpSync(join(REPOSITORY, name), join(copy, name), { recursive: true });
  }
  writeFileSync(join(copy, "package.json"), JSON.stringify({ ...manifest, scripts: {} }));
  run("npm", ["pack", "--offline", "--pack-destination", folder], copy);

  mkdirSync(app);
  writeFileSync(join(app, "package.json"), '{ "type": "module" }');
  run("npm", ["install", "--offline", "--no-audit", tarball]);
  copyFileSync(pythonPath, join(app, "python.wasm"));
});

test("the README installs the file that npm pack makes", () => {
  expect(readFileSync(join(REPOSITORY, "README.md"), "utf8")).toContain(tarball.slice(folder.length));
});

test("publint finds no fault", () => void run(tool("publint"), ["run", tarball, "--strict"]));

test("arethetypeswrong finds no fault", () => void run(tool("attw"), [tarball, "--profile", "esm-only"]));

test("npx runs CPython", () => {
  const code = "import os; open('/tmp/a', 'w').close(); print(os.listdir('/tmp'))";
  expect(run("npx", ["--offline", "wasi-linuxfs", "run", "python.wasm", "-c", code])).toBe("['a']\n");
});

/** Runs CPython on the host folder that the first argument names. It has no top-level await, which CommonJS lacks. */
const HOST = `
import { readFileSync } from "node:fs";
import { WASI } from "wasi-linuxfs";

const code = \`
import os, select, shutil
os.makedirs("/work/a/b")
with open("/work/a/b/f", "w") as file:
    file.write("kept")
os.utime("/work/a/b/f", (1, 1))
os.rename("/work/a/b/f", "/work/f")
shutil.rmtree("/work/a")
select.select([0], [], [], 0)
print(os.listdir("/work"), open("/work/f").read())
\`;
const wasi = new WASI({ version: "preview1", args: ["python", "-c", code], preopens: { "/work": process.argv[2] } });
const python = new WebAssembly.Module(readFileSync("python.wasm"));
process.exitCode = wasi.start(new WebAssembly.Instance(python, wasi.getImportObject()));
`;

describe.each([20, 24])("on Node %i", (major) => {
  function expectHostToWork(script, flagsFor = () => []) {
    const work = scratch();
    expect(run(nodePath(major), [...flagsFor(work), script, work])).toBe("['f'] kept\n");
    expect(readdirSync(work)).toEqual(["f"]);
  }

  test("it runs inside a CommonJS bundle that holds every entry", () => {
    const stdin = { contents: HOST + reexport(NODE_ENTRIES), resolveDir: app };
    const outfile = join(scratch(), "bundle.cjs");
    buildSync({ stdin, outfile, bundle: true, platform: "node", format: "cjs", logLevel: "error" });
    expectHostToWork(outfile);
  });

  test.each([
    ["its own files", app],
    ["everything", "*"],
  ])("it runs under the permission model, allowed to read %s and write in one folder", (_, readable) => {
    writeFileSync(join(app, "host.js"), HOST + reexport(NODE_ENTRIES));
    expectHostToWork("host.js", (work) => [
      major < 22 ? "--experimental-permission" : "--permission",
      `--allow-fs-read=${readable}`,
      `--allow-fs-read=${work}`,
      `--allow-fs-write=${work}`,
    ]);
  });
});

test("a bundle leaves out jco, which cannot run from one, and loads it when a component is run", async () => {
  const component = await adapt(guest());
  const project = scratch();
  mkdirSync(join(project, "node_modules"));
  cpSync(join(app, "node_modules/wasi-linuxfs"), join(project, "node_modules/wasi-linuxfs"), { recursive: true });
  symlinkSync(join(REPOSITORY, "node_modules/@bytecodealliance"), join(project, "node_modules/@bytecodealliance"));
  const contents = `
    import { readFileSync } from "node:fs";
    import { run } from "wasi-linuxfs/worker";
    run(readFileSync(process.argv[2]), { strictMutateDirectory: true }).then(console.log);
  `;
  const outfile = join(project, "bundle.cjs");
  buildSync({ stdin: { contents, resolveDir: project }, outfile, bundle: true, platform: "node", logLevel: "error" });
  expect(run(process.execPath, [outfile, component], project)).toBe("0\n");
});

describe("under tsc --strict", () => {
  const NODE_TYPES = ["--types", "node", "--typeRoots", join(REPOSITORY, "node_modules/@types")];
  const BUNDLER = ["--module", "esnext", "--moduleResolution", "bundler"];

  const CONSUMER = `
    import { constants, FileSystem, WASI } from "wasi-linuxfs";
    import { loadTar, saveTar } from "wasi-linuxfs/tar";

    const fs = new FileSystem({ maxBytes: 1 << 20 });
    fs.process().mkdirat(constants.AT_FDCWD, "/work", 0o755);
    await loadTar(new FileSystem(), saveTar(fs));
    new WASI({ version: "preview1", fs, preopens: { "/": "/" } }).close();
    // @ts-expect-error The types are real, not \`any\`.
    fs.process().unlinkat("/work");
  `;
  const NODE_ONLY = 'export { hostDirectory } from "wasi-linuxfs";';

  function expectToCompile(source, flags) {
    writeFileSync(join(app, "consumer.ts"), source);
    expect(run(tool("tsc"), ["--noEmit", "--strict", "--target", "es2022", ...flags, "consumer.ts"])).toBe("");
  }

  test.each([
    ["Node", ["--module", "nodenext", ...NODE_TYPES], reexport(ENTRIES) + NODE_ONLY],
    ["Node, without the DOM library", ["--module", "node16", "--lib", "es2022", ...NODE_TYPES], reexport(NODE_ENTRIES)],
    ["a bundler, without Node's types", BUNDLER, reexport(ENTRIES) + NODE_ONLY],
    ["a bundler for browsers", [...BUNDLER, "--customConditions", "browser"], reexport(ENTRIES)],
  ])("the types compile for %s", (_, flags, exports) => expectToCompile(CONSUMER + exports, flags));

  test("the docs' example of a store compiles", () => {
    const stores = blocksOf("docs/stores.md").filter(({ code }) => code.includes("openFile: () =>"));
    expect(stores).not.toEqual([]);
    for (const { code } of stores) expectToCompile(code, ["--module", "nodenext", ...NODE_TYPES]);
  });
});
