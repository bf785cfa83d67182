// The package as a user gets it: packed, installed in an empty folder, and then run, bundled and type-checked.

import { copyFileSync, cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { promisify } from "node:util";
import { buildSync } from "esbuild";
import * as vite from "vite";
import { beforeAll, describe, expect, test } from "vitest";
import webpack from "webpack";
import { guest } from "../cli/command.js";
import { adapt } from "../support/components.js";
import { blocksOf } from "../support/docs.js";
import { pythonPath } from "../support/guests.js";
import { nodePath, runOnRuntime } from "../support/nodes.js";
import { REPOSITORY } from "../support/repository.js";
import { scratch } from "../support/scratch.js";
import { ENTRIES, useInstalledPackage } from "./installed.js";

const NODE_ENTRIES = ENTRIES.filter((entry) => entry !== "wasi-linuxfs/browser");

const reexport = (entries) => entries.map((entry, index) => `export * as entry${index} from "${entry}";\n`).join("");
const tool = (name) => join(REPOSITORY, "node_modules/.bin", name);

const { app, tarball, run } = useInstalledPackage();
beforeAll(() => copyFileSync(pythonPath, join(app, "python.wasm")));

test("the README installs the file that npm pack makes", () => {
  expect(readFileSync(join(REPOSITORY, "README.md"), "utf8")).toContain(`/${basename(tarball)}`);
});

test("publint finds no fault", () => void run(tool("publint"), ["run", tarball, "--strict"]));

test("arethetypeswrong finds no fault", () => void run(tool("attw"), [tarball]));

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

describe("a program that both requires and imports it gets the same objects", () => {
  const BOTH = `
    require("wasi-linuxfs").FileSystem.fromJSON({}).fork();
    const pairs = [${ENTRIES.map((entry) => `[require("${entry}"), import("${entry}")]`)}];
    Promise.all(pairs.map(async ([required, importing]) => {
      const imported = await importing;
      const names = Object.keys(required);
      return names.length > 0 && names.every((name) => required[name] && required[name] === imported[name]);
    })).then((same) => console.log(String(same.every(Boolean))));
  `;
  beforeAll(() => writeFileSync(join(app, "both.cjs"), BOTH));

  test.for([
    [20, ["--no-experimental-require-module"]],
    [24, []],
  ])("on Node %i %j", ([major, flags]) => expect(run(nodePath(major), [...flags, "both.cjs"])).toBe("true\n"));

  test.for(["bun", "deno"])("on %s", (name) => {
    expect(runOnRuntime(name, ["both.cjs"], { cwd: app })).toMatchObject({ status: 0, stdout: "true\n" });
  });

  test.for([[undefined], [["custom"]]])("in a bundle for Node, with the conditions %j", ([conditions]) => {
    const outfile = join(scratch(), "bundle.cjs");
    const options = { outfile, conditions, bundle: true, platform: "node", logLevel: "error" };
    buildSync({ ...options, entryPoints: [join(app, "both.cjs")] });
    expect(run(process.execPath, [outfile])).toBe("true\n");
  });
});

describe("a bundle for Node leaves out what it does not use", () => {
  const BUNDLERS = {
    esbuild: (entry, outfile) =>
      buildSync({ entryPoints: [entry], outfile, bundle: true, platform: "node", format: "esm" }),
    async webpack(entry, outfile) {
      const output = { path: dirname(outfile), filename: basename(outfile), module: true };
      const options = { entry, output, mode: "production", target: "node20", experiments: { outputModule: true } };
      const { compilation } = await promisify(webpack)(options);
      expect(compilation.errors).toEqual([]);
    },
    vite(entry, outfile) {
      const build = {
        ssr: entry,
        outDir: dirname(outfile),
        rollupOptions: { output: { entryFileNames: basename(outfile) } },
      };
      return vite.build({ root: app, configFile: false, logLevel: "error", ssr: { noExternal: true }, build });
    },
  };

  test.for(Object.keys(BUNDLERS))("through %s", async (name) => {
    const [entry, outfile] = [join(app, "lean.js"), join(scratch(), "bundle.mjs")];
    const code = 'console.log(FileSystem.fromJSON({ "/a": "b" }).readFileSync("/a", "utf8"));';
    writeFileSync(entry, `import { FileSystem } from "wasi-linuxfs"; ${code}`);
    await BUNDLERS[name](entry, outfile);
    expect(run(process.execPath, [outfile])).toBe("b\n");
    expect(readFileSync(outfile, "utf8")).not.toMatch(/getImportObject|applyAsync/);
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

  test("the types compile for CommonJS, and its objects suit an ES module", () => {
    const made = 'import { FileSystem } from "wasi-linuxfs"; export const fs = new FileSystem();';
    writeFileSync(join(app, "required.cts"), made + reexport(ENTRIES) + NODE_ONLY);
    const used = 'import { nodeFs } from "wasi-linuxfs/fs"; import { fs } from "./required.cjs"; nodeFs(fs);';
    expectToCompile(used, ["--module", "node16", ...NODE_TYPES]);
  });

  test("the docs' example of a store compiles", () => {
    const stores = blocksOf("docs/stores.md").filter(({ code }) => code.includes("openFile: () =>"));
    expect(stores).not.toEqual([]);
    for (const { code } of stores) expectToCompile(code, ["--module", "nodenext", ...NODE_TYPES]);
  });
});
