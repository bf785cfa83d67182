import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { transpileOptions } from "wasi-linuxfs/preview3";
import { transpile } from "../support/components.js";
import { runOnNode, runOnRuntime } from "../support/nodes.js";
import { scratch } from "../support/scratch.js";
import { CHURN } from "../wasi/preview3/guests.js";
import { SPAWN, SPIN, threaded } from "../worker/guests.js";
import { ASKER, SUSPENDER, assemble, encodedRunaways, runaway } from "./guests.js";
import { CASES } from "./suspending.js";

const runOn = (runtime, args) => (runtime === "node 24" ? runOnNode(24, args) : runOnRuntime(runtime, args));

function written(name, contents) {
  const path = join(scratch(), name);
  writeFileSync(path, contents);
  return path;
}

/** Resolves to the value that `source`, which ends with a `return`, gives on Node 24 with JSPI. */
function withJSPI(source) {
  const script = `import { FileSystem } from "wasi-linuxfs";
    import { compile } from "wasi-linuxfs/plugin";
    import { run } from "wasi-linuxfs/worker";
    console.log(JSON.stringify(await (async () => { ${source} })()));`;
  const { status, stdout, stderr } = runOnNode(24, ["--experimental-wasm-jspi", "--input-type=module", "-e", script]);
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  return JSON.parse(stdout);
}

describe.for(["node 24", "bun", "deno"])("on %s", { timeout: 600_000 }, (runtime) => {
  test("every guest that runs away is ended, as a plugin and under run", async () => {
    const guests = written("guests.json", JSON.stringify(await encodedRunaways()));
    expect(runOn(runtime, ["test/plugin/elsewhere.js", guests])).toMatchObject({ status: 0, stdout: "[]\n" });
  });

  test.for(["a loop", "fills", "tail calls"])("the command's --timeout ends %s", async (kind) => {
    const args = ["dist/node/cli.cjs", "run", "--timeout", "0.5", written("guest.wasm", await runaway(kind))];
    expect(runOn(runtime, args)).toMatchObject({ status: 124, stderr: expect.stringContaining("stopped after 0.5 s") });
  });

  test("an exit ends a guest's other threads", () => {
    const guest = threaded(
      `${SPAWN} (call $await (i32.const 512)) (call $exit (i32.const 5))`,
      `(call $signal (i32.const 512)) ${SPIN}`,
    );
    expect(runOn(runtime, ["dist/node/cli.cjs", "run", written("guest.wasm", guest)])).toMatchObject({ status: 5 });
  });

  test("maxMemory refuses a guest with garbage-collected arrays", async () => {
    const guest = await assemble(`(module (type $bytes (array i8))
      (func (export "_start") (drop (array.new_default $bytes (i32.const 200000000)))))`);
    const { stderr } = runOn(runtime, [
      "dist/node/cli.cjs",
      "run",
      "--max-memory",
      "16M",
      written("guest.wasm", guest),
    ]);
    expect(stderr).toContain("--max-memory cannot bound the garbage-collected objects");
  });
});

describe("with JSPI", () => {
  test.for(Object.keys(CASES))("%s", async (name) => {
    const [seen, expected] = withJSPI(`const { tryCase } = await import("./test/plugin/suspending.js");
      return tryCase({ FileSystem, compile }, ${JSON.stringify(name)}, [${await SUSPENDER()}]);`);
    expect(seen).toEqual(expected);
  });

  test("a component's async import suspends it, and is ended by its deadline", async () => {
    const results = withJSPI(`const jco = await import("@bytecodealliance/jco");
      const { transpileOptions } = await import("wasi-linuxfs/preview2");
      const suspending = { asyncMode: "jspi", asyncImports: ["my:app/host#get"], asyncExports: ["ask-host"] };
      const bytes = Uint8Array.of(${await ASKER()});
      const program = await compile((await jco.transpile(bytes, { ...transpileOptions(), ...suspending })).files);
      const ask = async (get, timeout) =>
        (await program.instantiate({ imports: { "my:app/host": { get } } })).call("askHost", [], { timeout });
      return [await ask(async () => 5), await ask(async () => new Promise(() => {}), 20).catch((error) => error.name)];`);
    expect(results).toEqual([5, "TimeoutError"]);
  });

  test("a resource that the host has lost cannot end the process", () => {
    const results = withJSPI(`const jco = await import("@bytecodealliance/jco");
      const witSource = "package my:app; interface api { resource doc { constructor(); } } world w { export api; }";
      const binary = await jco.parse(\`(module
        (import "[export]my:app/api" "[resource-new]doc" (func $new (param i32) (result i32)))
        (func (export "my:app/api#[constructor]doc") (result i32) (call $new (i32.const 8)))
        (func (export "my:app/api#[dtor]doc") (param i32) (loop $ever (br $ever))))\`);
      const program = await compile(await jco.componentNew(await jco.componentEmbed({ binary, witSource }), []));
      const plugins = [await program.instantiate({ timeout: 500 }), await program.instantiate({ timeout: 500 })];
      plugins.forEach(({ exports }) => void new exports.api.Doc());
      plugins[0].close();
      (await import("node:v8")).setFlagsFromString("--expose-gc");
      const collect = (await import("node:vm")).runInNewContext("gc");
      for (let tries = 0; tries < 100 && !plugins[1].closed; tries++) await new Promise(setImmediate).then(() => collect());
      return plugins.map(({ closed }) => closed);`);
    expect(results).toEqual([true, true]);
  });

  test("a command of WASI 0.3 runs, and is ended by its deadline, as a plugin and under run", async () => {
    const folder = await transpile(CHURN, transpileOptions());
    const endings = withJSPI(`const { readFiles } = await import("./test/wasi/component/churning.js");
      const program = await compile(readFiles(${JSON.stringify(folder)}));
      const fs = FileSystem.fromJSON({ "/f": "contents" }).fork({ shared: true });
      const endings = [];
      for (const [rounds, timeout] of [[3, 100_000], [1e9, 1000]]) {
        const args = ["guest", "writes", rounds];
        const options = { fs, preopens: { "/": "/" }, args, stdout() {}, maxHostBytes: 500_000, timeout };
        for (const start of [async () => (await program.instantiate(options)).startAsync(), () => run(program, options)]) {
          endings.push(await start().catch((error) => error.message));
        }
      }
      return endings;`);
    const [hoarded, late] = [expect.stringContaining("maxHostBytes is 500000"), "The guest ran for too long"];
    expect(endings).toEqual([hoarded, hoarded, late, late]);
  });
});
