// Serves ./workerd/worker.js from Cloudflare's workerd, on a socket in a scratch folder.

import { spawn } from "node:child_process";
import { copyFileSync, existsSync, readdirSync, writeFileSync } from "node:fs";
import { get } from "node:http";
import { createRequire } from "node:module";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { build } from "esbuild";
import { afterAll, beforeAll, expect, test } from "vitest";
import { findPackages } from "../../bench/nodes.js";
import { assemble } from "../plugin/guests.js";
import { blocksOf } from "../support/docs.js";
import { pythonPath } from "../support/guests.js";
import { useInstalledPackage } from "./installed.js";

const { app } = useInstalledPackage();
const [out, socketPath] = [join(app, "out"), join(app, "socket")];
let server;

const EXAMPLE = blocksOf("docs/runtimes.md").find(({ language }) => language === "js workerd");

const SHARING = `(module
  (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
  (memory (export "memory") 1 1 shared)
  (data (i32.const 0) "\\10\\00\\00\\00\\05\\00\\00\\00") (data (i32.const 16) "hello")
  (func (export "_start") (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 8)))))`;

/** As wrangler does: with its conditions, and with each imported .wasm file left as a module of its own. */
async function bundle() {
  copyFileSync(new URL("workerd/worker.js", import.meta.url), join(app, "worker.js"));
  writeFileSync(join(app, "example.js"), EXAMPLE.code);
  copyFileSync(pythonPath, join(app, "python.wasm"));
  writeFileSync(join(app, "sharing.wasm"), await assemble(SHARING));
  const options = { bundle: true, format: "esm", conditions: ["workerd", "worker", "browser"], assetNames: "[name]" };
  const entryPoints = [join(app, "worker.js")];
  const { warnings } = await build({ ...options, entryPoints, outdir: out, loader: { ".wasm": "copy" } });
  expect(warnings).toEqual([]);
}

beforeAll(async () => {
  const workerd = createRequire(join(findPackages("workerd@1.20261117.1"), "x"))("workerd").default;
  await bundle();
  const binaries = readdirSync(out).filter((name) => name.endsWith(".wasm"));
  const modules = binaries.map((name) => `(name = "${name}", wasm = embed "${name}")`);
  const config = `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (
      services = [(name = "main", worker = (
        modules = [(name = "worker.js", esModule = embed "worker.js"), ${modules}],
        compatibilityDate = "2025-01-01"
      ))],
      sockets = [(name = "http", address = "unix:${socketPath}", http = (), service = "main")]
    );`;
  writeFileSync(join(out, "config.capnp"), config);
  server = spawn(workerd, ["serve", "config.capnp"], { cwd: out, stdio: ["ignore", "inherit", "inherit"] });
  while (!existsSync(socketPath) && server.exitCode === null) await new Promise((wake) => setTimeout(wake, 20));
}, 600_000);

afterAll(() => void server?.kill("SIGKILL"));

const resultOf = (name) =>
  new Promise((resolve, reject) => get({ socketPath, path: `/${name}` }, resolve).on("error", reject)).then(json);

test("each request runs CPython on a fork of a filesystem that was made at start-up", async () => {
  for (let request = 0; request < 2; request++) expect(await resultOf("files")).toBe("from start-up [] True\n");
});

test("the docs' example works", async () => expect(await resultOf("example")).toBe(EXAMPLE.output.trim()));

test("a guest sleeps under startAsync", async () => expect(await resultOf("sleep")).toBe("awake\n"));

test("archives, overlays and nodeFs work", async () => expect(await resultOf("stores")).toBe("from start-up!"));

test("a guest's own memory may be shared", async () => expect(await resultOf("sharedMemory")).toBe("hello"));

test.for(["blocking", "shared", "run", "compile", "withNapi", "loadComponent"])(
  "%s is refused by name",
  async (name) => {
    const message = expect.stringMatching(new RegExp(`${name}.* cannot work on workerd`));
    expect(await resultOf(name)).toEqual({ code: "ERR_WASI_UNSUPPORTED", message });
  },
);
