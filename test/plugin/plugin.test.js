import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { FileSystem, compile, run } from "#checked";
import { adapt } from "../support/components.js";
import { pythonPath } from "../support/guests.js";
import { scratch } from "../support/scratch.js";
import { ASKER, OPEN_BIG, UNLINK_BIG, assemble, guest } from "./guests.js";

const instantiate = async (bytes, options, limits) => (await compile(await bytes, limits)).instantiate(options);
const GROWER = (memory) =>
  assemble(`(module ${memory}
    (func $grow (export "grow") (result i32) (loop $more (br_if $more (i32.ge_s (memory.grow (i32.const 1)) (i32.const 0)))) (memory.size))
    (func (export "_start") (if (i32.ne (call $grow) (i32.const 4)) (then (unreachable)))))`);

test("a reactor is initialised once, keeps its state, and shows only its own exports", async () => {
  const bytes = assemble(`(module
    (import "app" "log" (func $log (param i32))) (import "app" "step" (global $step i32))
    (memory (export "heap") 1) (global $count (export "count") (mut i32) (i32.const 0))
    (func $begin (i32.store8 (i32.const 0) (i32.const 1)) (call $log (i32.const 0))) (start $begin)
    (func (export "_initialize") (i32.store8 (i32.const 1) (i32.const 2)) (call $log (i32.const 1)))
    (func (export "add") (param i64) (result i32 i64)
      (global.set $count (i32.add (global.get $count) (global.get $step))) (global.get $count) (local.get 0)))`);
  const logged = [];
  function log(at) {
    logged.push(new Uint8Array(this.memory.buffer)[at]);
  }
  const { exports, memory } = await instantiate(bytes, { imports: { app: { log, step: 5 } } });
  expect([exports.add(1n), exports.add(2n), exports.count.value, logged]).toEqual([[5, 1n], [10, 2n], 10, [1, 2]]);
  expect([Object.keys(exports), exports.add.length, memory]).toEqual([
    ["heap", "count", "_initialize", "add"],
    1,
    exports.heap,
  ]);
});

test("a command takes WASI's options, as a module and as a component, on this thread and under run", async () => {
  const code =
    "import os, sys\ntry: os.unlink('/w/keep')\nexcept PermissionError: print(input(), os.environ['A']); sys.exit(1)";
  for (const path of [pythonPath, await adapt(pythonPath)]) {
    const program = await compile(readFileSync(path), { maxMemory: 128 << 20 });
    const fs = FileSystem.fromJSON({ "/keep": "" }).fork({ shared: true });
    let output = "";
    const stdout = (bytes) => void (output += Buffer.from(bytes));
    const options = { fs, preopens: { "/w": "/" }, args: ["python", "-c", code], env: { A: "b" }, stdin: "a", stdout };
    const plugin = await program.instantiate({ ...options, beforeRemove: () => "EPERM", timeout: 100_000 });
    expect(plugin.start()).toBe(1);
    plugin.close();
    expect(await run(program, { ...options, credentials: { uid: 5 }, timeout: 100_000 })).toBe(1);
    expect([output, fs.readdirSync("/"), fs.openFiles()]).toEqual(["a b\na b\n", ["keep"], []]);
  }
});

test("instances share nothing, and closing one releases its files", async () => {
  const program = await compile(await guest(`(func (export "hold") (drop ${OPEN_BIG}) ${UNLINK_BIG})`, "", "1"));
  const fs = new FileSystem();
  const [first, second] = await Promise.all([1, 2].map(() => program.instantiate({ fs, preopens: { "/": "/" } })));
  for (const plugin of [first, second]) plugin.exports.hold();
  first[Symbol.dispose]();
  expect([first.closed, second.closed, fs.deletedOpenFiles().length]).toEqual([true, false, 1]);
  expect(first.exports.hold).toThrow("the plugin is closed");
  const onDisk = await program.instantiate({ preopens: { "/": scratch() } });
  onDisk.exports.hold();
  expect(onDisk.fs.deletedOpenFiles()).toHaveLength(1);
  onDisk.close();
});

test("a trap, an exit and what an import throws reach the caller, and leave the plugin open", async () => {
  const failure = new Error("no");
  const functions = `(func (export "trap") (unreachable)) (func (export "exit") (call $exit (i32.const 3)))
    (func (export "ask") (call $fail))`;
  const fail = () => {
    throw failure;
  };
  const plugin = await instantiate(guest(functions, '(import "app" "fail" (func $fail))', "1"), {
    imports: { app: { fail } },
  });
  expect(plugin.exports.trap).toThrow(WebAssembly.RuntimeError);
  expect(plugin.exports.exit).toThrow(expect.objectContaining({ name: "WASIExit", code: 3 }));
  expect(plugin.exports.ask).toThrow(failure);
  expect(plugin.closed).toBe(false);
});

describe("imports", () => {
  const importing = (module, name) =>
    assemble(`(module (import "${module}" "${name}" (func $f (param i32) (result i32)))
      (func (export "call") (result i32) (call $f (i32.const 1))))`);

  test.for([
    ["app", "absent"],
    ["other", "log"],
    ["app", "constructor"],
    ["constructor", "keys"],
    ["__proto__", "toString"],
  ])("%s.%s is named as missing, and nothing stays open", async ([module, name]) => {
    const fs = new FileSystem();
    const linking = instantiate(importing(module, name), {
      fs,
      preopens: { "/": "/" },
      imports: { app: { log() {} } },
    });
    await expect(linking).rejects.toThrow(
      new WebAssembly.LinkError(`the guest imports "${module}.${name}", which options.imports lacks`),
    );
    expect(fs.openFiles()).toEqual([]);
  });

  test("one of WASI's calls can be replaced, and the others stay", async () => {
    const functions =
      '(func (export "both") (result i32 i32) (call $fd_close (i32.const 9)) (call $random_get (i32.const 0) (i32.const 1)))';
    const imports = { wasi_snapshot_preview1: { random_get: () => 52 } };
    expect((await instantiate(guest(functions, "", "1"), { imports })).exports.both()).toEqual([8, 52]);
  });

  test("a plugin cannot spawn threads", async () => {
    expect((await instantiate(importing("wasi", "thread-spawn"))).exports.call()).toBe(-58);
  });

  test("a promise is never taken for a number", async () => {
    for (const get of [() => Promise.resolve(1), () => ({ then() {} })]) {
      const plugin = await instantiate(importing("app", "get"), { imports: { app: { get } } });
      expect(plugin.exports.call).toThrow('"app.get" returned a promise, so it must be an async function');
    }
    const imports = { "my:app/host": { get: async () => 1 } };
    await expect(instantiate(ASKER(), { imports })).rejects.toThrow('"my:app/host#get" is async');
  });

  test("one that a component or run lacks is named", async () => {
    await expect(instantiate(ASKER())).rejects.toThrow('imports "my:app/host", which was not supplied');
    await expect(run(await importing("app", "log"))).rejects.toThrow('imports "app.log", and only a plugin');
  });
});

test("a component's function goes by either spelling, and cannot pass for a promise's", async () => {
  const imports = { "my:app/host": { get: () => 5 } };
  const plugin = await instantiate(ASKER(), { imports });
  expect([await plugin.call("ask-host"), await plugin.call("askHost")]).toEqual([5, 5]);
  await expect(instantiate(ASKER("then"), { imports })).rejects.toThrow('exports a function "then"');
});

test("closeStreams closes a pipe whose guest never starts, and run waits for the closing", async () => {
  const [empty, linked] = await Promise.all(
    ['(func (export "_start"))', '(import "a" "b" (func))'].map((text) => assemble(`(module ${text})`)),
  );
  for (const start of [
    (options) => instantiate(linked, options),
    (options) => instantiate(empty, { ...options, signal: AbortSignal.abort() }),
    (options) => run(empty, { ...options, timeout: -1 }),
  ]) {
    const { readable, writable: stdout } = new TransformStream();
    await expect(start({ stdout, closeStreams: true })).rejects.toThrow();
    expect((await readable.getReader().read()).done).toBe(true);
  }
  const locked = new TransformStream();
  const writer = locked.writable.getWriter();
  await expect(run(linked, { stdout: locked.writable, closeStreams: true })).rejects.toThrow();
  writer.releaseLock();
  await run(empty, { stdout: locked.writable, closeStreams: true });
  expect((await locked.readable.getReader().read()).done).toBe(true);
  let closed = false;
  const close = () => new Promise((resolve) => setTimeout(resolve, 50)).then(() => (closed = true));
  await run(empty, { stdout: new WritableStream({ close }), closeStreams: true });
  expect(closed).toBe(true);
});

test("a write in pieces is refused whole if it would pass the largest offset", async () => {
  const pwrite =
    '(import "wasi_snapshot_preview1" "fd_pwrite" (func $pwrite (param i32 i32 i32 i64 i32) (result i32)))';
  const write = `(func (export "write") (result i32)
    (call $pwrite ${OPEN_BIG} (call $iovecs (i32.const ${3 << 20})) (i32.const 1) (i64.const 0x7fffffffffe00000) (i32.const 0)))`;
  const { exports, fs } = await instantiate(guest(write, pwrite, "64"), {
    fs: new FileSystem(),
    preopens: { "/": "/" },
  });
  expect([exports.write(), fs.statSync("/big").size]).toEqual([28, 0]);
});

describe("maxMemory", () => {
  const limits = { maxMemory: 4 << 16 };

  test.for(["(memory 1)", '(import "env" "memory" (memory 1))'])("holds for %s, under run too", async (memory) => {
    const program = await compile(await GROWER(memory), limits);
    expect((await program.instantiate()).exports.grow()).toBe(4);
    expect([await run(program), await run(program, { maxMemory: 1 << 30 })]).toEqual([0, 0]);
    await expect(run(program, { maxMemory: 2 << 16 })).rejects.toThrow("unreachable");
  });

  test("holds for a memory of the host's, or refuses it", async () => {
    const program = await compile(await GROWER('(import "env" "memory" (memory 1))'), limits);
    const over = (maximum) =>
      program.instantiate({ imports: { env: { memory: new WebAssembly.Memory({ initial: 1, maximum }) } } });
    expect((await over(3)).exports.grow()).toBe(3);
    for (const maximum of [5, undefined]) await expect(over(maximum)).rejects.toThrow(WebAssembly.LinkError);
  });
});

test("bytes that change after compile() do not change the program", async () => {
  const bytes = await GROWER("(memory 1 4)");
  const compiling = compile(bytes);
  bytes.fill(0);
  expect(await run(await compiling, { timeout: 100_000 })).toBe(0);
});

test("a compiled module is rewritten too, where the engine shows its bytes", async () => {
  const module = new WebAssembly.Module(await assemble('(module (func (export "_start") (loop $ever (br $ever))))'));
  const starting = instantiate(module, { timeout: 50 }).then((plugin) => plugin.start());
  await expect(starting).rejects.toMatchObject({ name: "TimeoutError" });
});

test("a guard in the wrong place is refused, and so is bad input", async () => {
  const bytes = await assemble("(module)");
  const program = await compile(bytes);
  await expect(compile(bytes, { timeout: 5 })).rejects.toThrow("a plugin's instantiate()");
  await expect(compile(bytes, { maxMemory: -1 })).rejects.toThrow("options.maxMemory");
  await expect(compile(bytes.subarray(0, 6))).rejects.toThrow(WebAssembly.CompileError);
  await expect(compile("guest.wasm")).rejects.toThrow('"program"');
  for (const key of ["maxMemory", "maxThreads", "maxHostBytes", "timeoutMs"]) {
    await expect(program.instantiate({ [key]: 5 })).rejects.toThrow(`"options.${key}" would have no effect`);
  }
  for (const timeout of [-1, NaN, "5"]) await expect(program.instantiate({ timeout })).rejects.toThrow("timeout");
  await expect(program.instantiate({ signal: AbortSignal.abort("early") })).rejects.toBe("early");
  const plugin = await program.instantiate();
  expect(() => plugin.start()).toThrow("exports no function _start");
  await expect(plugin.call("absent")).rejects.toThrow("exports no function absent");
  await expect(plugin.call("absent", [], { timeuot: 5 })).rejects.toThrow('did you mean "timeout"');
});
