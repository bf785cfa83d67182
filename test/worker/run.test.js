import { spawnSync } from "node:child_process";
import { closeSync, openSync, readFileSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { transpileOptions } from "wasi-linuxfs/preview2";
import { FileSystem, hostDirectory, run, verify } from "#checked";
import { pythonPath } from "../support/guests.js";
import { scratch } from "../support/scratch.js";
import { CHURN, SPAWN, SPIN, assemble, threaded } from "./guests.js";

const ECHO = threaded("(drop (call $read (i32.const 0))) (drop (call $write (i32.const 1)))");
const UNLINK = threaded("(call $exit (call $path_unlink_file (i32.const 3) (i32.const 256) (i32.const 5)))");

test("CPython runs on a host directory, with streams, a hook and a trace", async () => {
  const folder = scratch();
  for (const name of ["keep", "go"]) writeFileSync(join(folder, name), "");
  const code = `import os, sys
for name in sys.stdin.read().split():
    try: os.unlink("/w/" + name)
    except PermissionError: print("refused", name, os.environ["WHO"])
sys.exit(3)`;
  const [output, lines] = [[], []];
  const status = await run(readFileSync(pythonPath), {
    args: ["python", "-c", code],
    env: { WHO: "me" },
    preopens: { "/w": folder },
    stdin: "keep go",
    stdout: (bytes) => output.push(bytes),
    beforeRemove: async ({ path }) => (path === "/w/keep" ? "EPERM" : undefined),
    trace: (line) => lines.push(line),
  });
  expect([status, String(Buffer.concat(output)), readdirSync(folder)]).toEqual([3, "refused keep me\n", ["keep"]]);
  expect(lines).toContain('path_unlink_file(3, "keep") = EPERM (beforeRemove refused /w/keep)');
});

test("a guest waits for a ReadableStream, and the run for a WritableStream", async () => {
  const stdin = new ReadableStream({ start: (controller) => void setTimeout(() => controller.enqueue("later"), 100) });
  let written = "";
  const write = (bytes) => new Promise((resolve) => setTimeout(() => resolve((written += Buffer.from(bytes))), 10));
  expect(await run(ECHO, { stdin, stdout: new WritableStream({ write }) })).toBe(0);
  expect([written, stdin.locked]).toEqual(["later", false]);
});

test("host descriptors keep their offsets and stay open", async () => {
  const folder = scratch();
  writeFileSync(join(folder, "in"), "firstsecond");
  const [stdin, stdout] = [openSync(join(folder, "in")), openSync(join(folder, "out"), "w")];
  await run(ECHO, { stdin, stdout });
  expect([readFileSync(stdin, "utf8"), readFileSync(join(folder, "out"), "utf8")]).toEqual(["second", "first"]);
  for (const fd of [stdin, stdout]) closeSync(fd);
});

test("what a stream throws ends the run, and what a hook throws refuses the call", async () => {
  const fs = new FileSystem({ shared: true });
  fs.writeFileSync("/hello", "");
  const failure = new Error("no more");
  const fail = () => {
    throw failure;
  };
  await expect(run(ECHO, { stdin: "", stdout: fail })).rejects.toBe(failure);
  const EIO = 29;
  expect(await run(UNLINK, { fs, preopens: { "/": "/" }, beforeRemove: fail })).toBe(EIO);
  expect(fs.readdirSync("/")).toEqual(["hello"]);
});

test.each([
  [100_000, "x)"],
  [3_000_000, "x…)"],
])("a hook's message of %d characters reaches the trace", async (length, ending) => {
  const [fs, lines] = [FileSystem.fromJSON({ "/hello": "" }).fork({ shared: true }), []];
  const beforeRemove = () => Promise.reject(new Error("x".repeat(length)));
  await run(UNLINK, { fs, preopens: { "/": "/" }, beforeRemove, trace: (line) => lines.push(line) });
  const line = lines.find((line) => line.includes("beforeRemove threw"));
  expect([line.length > 100_000, line.slice(-ending.length)]).toEqual([true, ending]);
});

test("a guest reaches the stores that a shared fork inherited", async () => {
  const [template, folder] = [new FileSystem(), scratch()];
  writeFileSync(join(folder, "hello"), "");
  template.mount("/w", hostDirectory(folder));
  expect(await run(UNLINK, { fs: template.fork({ shared: true }), preopens: { "/": "/w" } })).toBe(0);
  expect(readdirSync(folder)).toEqual([]);
});

describe("a guest that never ends", () => {
  test("is ended by a signal, with its descriptors closed and the filesystem sound", async () => {
    const fs = new FileSystem({ shared: true });
    const guest = threaded(`${SPAWN} (drop (call $write (i32.const 1))) ${CHURN(520)}`, CHURN(524));
    for (const delay of [0, 20, 150]) {
      const stop = new AbortController();
      const stdout = () => setTimeout(() => stop.abort("enough"), delay);
      await expect(run(guest, { fs, preopens: { "/": "/" }, signal: stop.signal, stdout })).rejects.toBe("enough");
      expect(fs.openFiles()).toEqual([]);
      verify(fs);
    }
  });

  test("is ended by a timeout, even in its start function", async () => {
    const guest = assemble(`(module (func $spin ${SPIN}) (start $spin))`);
    await expect(run(guest, { timeout: 300.5 })).rejects.toMatchObject({ name: "TimeoutError" });
  });

  test("does not start if the signal is aborted already", async () => {
    await expect(run(threaded(SPIN), { signal: AbortSignal.abort("early") })).rejects.toBe("early");
  });
});

describe("maxMemory", () => {
  const growAll = (grow) => `(loop $more (br_if $more (i32.ge_s ${grow} (i32.const 0))))`;
  const withExit = (definitions, body) =>
    assemble(`(module (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32))) ${definitions}
      (func (export "_start") ${body}))`);
  const fillMemory = `${growAll("(memory.grow (i32.const 1))")} (call $exit (memory.size))`;

  test("stops a memory's growth, whether it is defined or imported", async () => {
    const options = { maxMemory: 20 * 65_536 + 1 };
    expect(await run(withExit('(memory (export "memory") 2)', fillMemory), options)).toBe(20);
    expect(await run(withExit("(memory 2 7)", fillMemory), options)).toBe(7);
    expect(await run(threaded(fillMemory), options)).toBe(20);
  });

  test("stops a table's growth too", async () => {
    const fillTable = `${growAll("(table.grow $table (ref.null func) (i32.const 1))")} (call $exit (table.size $table))`;
    expect(await run(withExit("(table $table 1 funcref)", fillTable), { maxMemory: 65_536 })).toBe(2048);
  });

  test("counts the table of every thread that may start", async () => {
    const fillTable = `${growAll("(table.grow $table (ref.null func) (i32.const 1))")} (call $exit (table.size $table))`;
    const guest = withExit('(import "env" "memory" (memory 1 1 shared)) (table $table 1 funcref)', fillTable);
    expect(await run(guest, { maxMemory: 65_536, maxThreads: 3 })).toBe(512);
  });

  test("counts each instance that a component makes of one module", async () => {
    const { parse, transpile } = await import("@bytecodealliance/jco");
    const component = await parse(`(component
      (core module $code (memory 1) (func (export "run") (result i32)
        ${growAll("(memory.grow (i32.const 1))")} (i32.ne (memory.size) (i32.const 5))))
      ${["$a", "$b", "$c", "$d"].map((name) => `(core instance ${name} (instantiate $code))`).join(" ")}
      (func $run (result (result)) (canon lift (core func $d "run")))
      (instance $interface (export "run" (func $run)))
      (export "wasi:cli/run@0.2.0" (instance $interface)))`);
    expect(await run(component, { maxMemory: 20 * 65_536 })).toBe(0);
    expect(await run(component, { maxMemory: 24 * 65_536 })).toBe(1);

    const { files } = await transpile(component, transpileOptions());
    for (const name in files) if (name.endsWith(".wasm")) files[name] = await WebAssembly.compile(files[name]);
    expect(await run(files, { maxMemory: 20 * 65_536 })).toBe(0);
  });

  test("holds for a compiled Module, run after run", async () => {
    const defining = await WebAssembly.compile(withExit("(memory 2)", fillMemory));
    expect(await run(defining, { maxMemory: 20 * 65_536 })).toBe(20);
    expect(await run(defining, { maxMemory: 9 * 65_536 })).toBe(9);
    expect(await run(await WebAssembly.compile(threaded(fillMemory)), { maxMemory: 20 * 65_536 })).toBe(20);
  });

  test("refuses a compiled Module under Node's permission model, which forbids the inspector", () => {
    const script = `import { run } from "wasi-linuxfs/worker";
      const empty = new WebAssembly.Module(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0));
      await run(empty, { maxMemory: 65536 }).catch((error) => console.log(error.message));`;
    const permission = ["--permission", "--experimental-permission"].find((flag) =>
      process.allowedNodeEnvironmentFlags.has(flag),
    );
    const flags = [permission, "--allow-fs-read=*", "--allow-worker", "--input-type=module", "-e", script];
    expect(spawnSync(process.execPath, flags, { encoding: "utf8" }).stdout).toContain("bytes if maxMemory");
  });

  test("refuses a compiled Module in a browser", async () => {
    const { run } = await import("../../dist/browser/worker.js");
    await expect(run(await WebAssembly.compile(ECHO), { maxMemory: 1 << 20 })).rejects.toThrow("bytes if maxMemory");
  });

  test("allows only as many threads as have room for their tables", async () => {
    const guest = withExit(
      `(import "wasi" "thread-spawn" (func $spawn (param i32) (result i32))) (import "env" "memory" (memory 1 1 shared))
      (table 600 600 funcref)
      (func (export "wasi_thread_start") (param i32 i32)
        (drop (memory.atomic.wait32 (i32.const 0) (i32.const 0) (i64.const -1))))`,
      `(local $count i32)
      (loop $more (if (i32.gt_s (call $spawn (i32.const 0)) (i32.const 0))
        (then (local.set $count (i32.add (local.get $count) (i32.const 1))) (br $more))))
      (call $exit (local.get $count))`,
    );
    expect(await run(guest, { maxMemory: 65_536 })).toBe(2);
  });

  test("refuses a guest that needs more to start", async () => {
    const options = { maxMemory: 65_536 };
    await expect(run(withExit("(memory 3)", ""), options)).rejects.toThrow("196608 bytes of memory to start");
    await expect(run(withExit("(table 3000 funcref)", ""), options)).rejects.toThrow("96000 bytes of tables to start");
  });
});

test.each([
  [{ fs: new FileSystem() }, "{ shared: true }"],
  [{ maxMemroy: 1 }, 'did you mean "maxMemory"'],
  [{ maxMemory: "1M" }, '"options.maxMemory" must be a number'],
  [{ signal: new AbortController() }, "an AbortSignal"],
  [{ readOnly: true }, "belongs in fs.mount"],
  [{ imports: { env: {} } }, '"options.imports" would have no effect'],
  [{ invoke: "main" }, '"options.invoke" would have no effect'],
])("the options %o are refused", async (options, message) => {
  await expect(run(ECHO, options)).rejects.toThrow(message);
});

test("a program that cannot run says why", async () => {
  await expect(run(new Uint8Array(8), { maxMemory: 1 << 20 })).rejects.toThrow(WebAssembly.CompileError);
  await expect(run(assemble('(module (import "env" "f" (func)))'))).rejects.toThrow(/"env.f"/);
  await expect(run(assemble("(module)"))).rejects.toThrow("exports no function _start");
  await expect(run(ECHO, { maxHostBytes: 1 })).rejects.toThrow('"maxHostBytes" belongs in the WASI of a component');
  await expect(run("guest.wasm")).rejects.toThrow('"program" must be bytes');
});
