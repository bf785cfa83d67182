import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { FileSystem, compile, run, verify } from "#checked";
import { adapt } from "../support/components.js";
import { Random } from "../support/random.js";
import { REPOSITORY } from "../support/repository.js";
import { scratch } from "../support/scratch.js";
import { OPEN_BIG, RUNAWAYS, SLEEP, SPIN, UNLINK_BIG, assemble, guest, runaway } from "./guests.js";
import { WAYS, furnished } from "./stopping.js";

const TIMEOUT = { name: "TimeoutError" };
const preopens = { "/": "/" };
const busyFor = (milliseconds) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
const instantiate = async (bytes, options) => (await compile(await bytes)).instantiate(options);
const withDeadline = (bytes, timeout, options) => instantiate(bytes, { ...options, timeout });

describe.for(Object.keys(WAYS))("as a %s", (way) => {
  test.for(Object.keys(RUNAWAYS))("%s is ended, and leaves the filesystem as it was", async (kind) => {
    const fs = furnished(FileSystem);
    const ending = await WAYS[way]({ compile, run }, await runaway(kind), { fs, preopens, timeout: 20 });
    expect(ending).toMatchObject(TIMEOUT);
    expect([fs.openFiles(), fs.readdirSync("/").sort()]).toEqual([[], ["big", "fifo", "urandom"]]);
    verify(fs);
  });
});

test.for(["a loop", "a sleep", "opening a FIFO", "reading a FIFO"])("a component is ended too: %s", async (kind) => {
  const path = join(scratch(), "guest.wasm");
  writeFileSync(path, await runaway(kind, "1025"));
  const fs = furnished(FileSystem);
  const ending = await WAYS.plugin({ compile }, readFileSync(await adapt(path)), { fs, preopens, timeout: 300 });
  expect([ending, fs.openFiles()]).toMatchObject([TIMEOUT, []]);
  verify(fs);
});

test("a plugin that is late is closed, and says where it was", async () => {
  const fs = new FileSystem();
  const work = `(func $culprit (export "work") ${OPEN_BIG} ${UNLINK_BIG} (drop (call $write (i32.const 1) (i32.const 1))) ${SPIN})`;
  const plugin = await withDeadline(guest(work), 50, { fs, preopens });
  const [error] = thrownBy(plugin.exports.work);
  expect([error.name, plugin.closed, fs.openFiles(), fs.usage().bytes]).toEqual(["TimeoutError", true, [], 0]);
  expect(error.cause.stack).toContain("culprit");
  expect(thrownBy(plugin.exports.work)).toMatchObject([{ code: "ERR_WASI_CLOSED", cause: error }]);
});

function thrownBy(call) {
  try {
    call();
  } catch (error) {
    return [error];
  }
  return [];
}

test.for([
  ["the start function", `(func $begin ${SPIN}) (start $begin)`],
  ["a start function that sleeps", `(func $begin ${SLEEP}) (start $begin)`],
  ["_initialize", `(func (export "_initialize") ${SPIN})`],
])("%s has the deadline", async ([, functions]) => {
  const fs = new FileSystem();
  await expect(instantiate(guest(functions), { fs, preopens, timeout: 20 })).rejects.toMatchObject(TIMEOUT);
  expect(fs.openFiles()).toEqual([]);
});

test("each call has a deadline of its own", async () => {
  const plugin = await withDeadline(guest('(func (export "work") (call $sleep (i64.const 1)))'), 1000);
  plugin.exports.work();
  busyFor(1010);
  plugin.exports.work();
  expect(plugin.closed).toBe(false);
});

const SLOW = '(import "app" "slow" (func $slow))';

test.for([
  ["directly", "(call $slow)", ""],
  ["through a table", "(call_indirect (i32.const 0))", "(table 1 funcref) (elem (i32.const 0) $slow)"],
  ["and catches what it throws", "try (call $slow) catch_all end ", "", new Error("caught")],
])("no import is called after the deadline by a guest that calls one %s", async ([, call, rest, thrown]) => {
  let calls = 0;
  function slow() {
    calls++;
    busyFor(110);
    if (thrown) throw thrown;
  }
  const functions = `${rest} (func (export "work") ${call.repeat(3)} ${SPIN})`;
  const plugin = await withDeadline(guest(functions, SLOW), 100, { imports: { app: { slow } } });
  expect(thrownBy(plugin.exports.work)).toMatchObject([TIMEOUT]);
  expect(calls).toBeLessThanOrEqual(1);
});

test("calls back into the plugin share the outer deadline, even if the import hides their failure", async () => {
  const functions = '(func (export "outer") (call $slow)) (func (export "inner") (call $sleep (i64.const 1)))';
  let inner = [];
  function slow() {
    while (inner.length === 0) inner = thrownBy(this.exports.inner);
  }
  const plugin = await withDeadline(guest(functions, SLOW), 200, { imports: { app: { slow } } });
  const outer = thrownBy(plugin.exports.outer);
  expect(outer).toMatchObject([TIMEOUT]);
  expect(inner[0] ?? outer[0]).toBe(outer[0]);
});

test("a function from an exported table cannot run for ever either", async () => {
  const fs = new FileSystem();
  const functions = `(table (export "table") 1 funcref) (elem (i32.const 0) $spin) (func $spin ${SPIN})`;
  const plugin = await withDeadline(guest(functions), 20, { fs, preopens });
  expect(plugin.exports.table.get(0)).toThrow(WebAssembly.RuntimeError);
  await null;
  expect([plugin.closed, fs.openFiles()]).toEqual([true, []]);
});

test("an import may close the plugin or abort it, and the guest takes no further step", async () => {
  const bytes = guest(`(func (export "work") (call $slow) (i32.store (i32.const 0) (i32.const 1)))`, SLOW);
  const stop = new AbortController();
  const closing = await instantiate(bytes, { imports: { app: { slow: () => closing.close() } } });
  const aborting = await instantiate(bytes, {
    imports: { app: { slow: () => stop.abort("why") } },
    signal: stop.signal,
  });
  expect(thrownBy(closing.exports.work)).toMatchObject([{ code: "ERR_WASI_CLOSED" }]);
  expect(thrownBy(aborting.exports.work)).toEqual(["why"]);
  for (const { memory } of [closing, aborting]) expect(new Uint8Array(memory.buffer)[0]).toBe(0);
});

test.for(["beforeRemove", "beforeOpen"])("a call does not go through if its %s closes the plugin", async (hook) => {
  const fs = FileSystem.fromJSON({ "/big": "kept" });
  const truncate = "(drop (call $open (i32.const 24) (i32.const 3) (i32.const 8) (i64.const 64)))";
  const bytes = guest(`(func (export "work") ${hook === "beforeOpen" ? truncate : UNLINK_BIG})`);
  const plugin = await instantiate(bytes, { fs, preopens, [hook]: () => plugin.close() });
  expect([thrownBy(plugin.exports.work), fs.toJSON()]).toMatchObject([
    [{ code: "ERR_WASI_CLOSED" }],
    { "/big": "kept" },
  ]);
});

describe.for(Object.keys(WAYS))("one long call of a %s", (way) => {
  test.for([
    ["write", `(drop (call $write ${OPEN_BIG} (i32.const 0x4000000) (i32.const 1024)))`],
    ["fallocate", `(drop (call $fd_allocate ${OPEN_BIG} (i64.const 0) (i64.const 0x7ffff000)))`],
  ])("is ended part way: %s", async ([, call]) => {
    const fs = new FileSystem({ shared: true, maxBytes: 2 ** 31 });
    const announce = "(drop (call $write (i32.const 1) (i32.const 1) (i32.const 1)))";
    const bytes = await guest(`(func (export "_start") ${announce} ${call} ${UNLINK_BIG})`);
    fs.writeFileSync("/big", "");
    expect(await WAYS[way]({ compile, run }, bytes, { fs, preopens, timeout: 10 })).toMatchObject(TIMEOUT);
    expect(fs.statSync("/big").size).toBeLessThan(0x7ffff000);
    verify(fs);
  });
});

test("a read of a slow store ends after the piece in which the run is aborted", async () => {
  const fs = new FileSystem({ shared: true });
  const stat = (ino, mode) => ({
    ino,
    mode,
    size: 2 ** 32,
    nlink: 1,
    uid: 0,
    gid: 0,
    atimeNs: 0n,
    mtimeNs: 0n,
    ctimeNs: 0n,
  });
  let reads, stop;
  const read = (buffer) => (++reads === 5 && stop.abort("enough"), buffer.length);
  const openFile = () => ({ stat: () => stat(2, 0o100666), read, write: () => 0, close() {} });
  const top = { stat: () => stat(1, 0o040777), lookup: () => stat(2, 0o100666), list: () => [], openFile, close() {} };
  fs.mount("/", { open: () => ({ ...top, readlink() {}, openDirectory() {} }) });
  const open = "(call $open (i32.const 24) (i32.const 3) (i32.const 0) (i64.const 2))";
  for (const each of [1, 64 << 20]) {
    const bytes = await guest(
      `(func (export "_start") (drop (call $read ${open} (i32.const ${each}) (i32.const 1024))))`,
    );
    [reads, stop] = [0, new AbortController()];
    await expect(run(bytes, { fs, preopens, signal: stop.signal })).rejects.toBe("enough");
    expect(reads).toBe(5);
  }
});

test("the caller can use the filesystem in the middle of a guest's long call", async () => {
  const [fs, stop] = [new FileSystem({ shared: true, maxBytes: 2 ** 31 }), new AbortController()];
  const bytes = await guest(
    `(func (export "_start") (drop (call $fd_allocate ${OPEN_BIG} (i64.const 0) (i64.const 0x7ffff000))))`,
  );
  const running = run(bytes, { fs, preopens, signal: stop.signal }).catch((error) => error);
  const size = () => fs.statSync("/big", { throwIfNoEntry: false })?.size;
  await expect.poll(size, { interval: 1, timeout: 60_000 }).toBeGreaterThan(0);
  stop.abort("seen");
  expect([await running, size() < 0x7ffff000]).toEqual(["seen", true]);
});

test("a call that is not ended moves all of its bytes, in order", async () => {
  const fs = new FileSystem();
  const functions = `(func (export "write") (result i32) (call $write ${OPEN_BIG} (i32.const 2500000) (i32.const 3)))
    (func (export "read") (result i32) (call $read ${OPEN_BIG} (i32.const 9000000) (i32.const 2)))
    (func (export "allocate") (param i64) (result i32) (call $fd_allocate ${OPEN_BIG} (i64.const 5) (local.get 0)))`;
  const { exports, memory } = await instantiate(guest(functions), { fs, preopens, timeout: 60_000 });
  const piece = Buffer.from(memory.buffer, 65536, 2_500_000).fill("a text whose length is prime.");
  const expected = Buffer.concat([piece, piece, piece]);
  expect([exports.write(), expected.equals(fs.readFileSync("/big"))]).toEqual([0, true]);
  piece.fill(0);
  expect([exports.read(), expected.equals(Buffer.from(memory.buffer, 65536, 7_500_000))]).toEqual([7_500_000, true]);
  const ENOSPC = 51;
  expect([exports.allocate(2n ** 40n), fs.statSync("/big").size]).toEqual([ENOSPC, 7_500_000]);
  expect([exports.allocate(9_000_000n), fs.statSync("/big").size]).toEqual([0, 9_000_005]);
  verify(fs);
});

test.for([
  ["input that never comes", "(drop (call $read (i32.const 0) (i32.const 1) (i32.const 1)))"],
  ["output that nobody reads", "(drop (call $write (i32.const 1) (i32.const 0x800000) (i32.const 1)))"],
])("a plugin that waits on a host descriptor for %s is ended", async ([, call]) => {
  const bytes = Buffer.from(await guest(`(func (export "_start") ${call})`)).toString("base64");
  const host = `import { compile } from "wasi-linuxfs/plugin";
    const plugin = await (await compile(Buffer.from("${bytes}", "base64"))).instantiate({ timeout: 500 });
    try { plugin.start(); } catch (error) { process.exitCode = error.name === "TimeoutError" ? 7 : 1; }`;
  const child = spawn(process.execPath, ["--input-type=module", "-e", host], { cwd: REPOSITORY });
  expect(await once(child, "exit")).toEqual([7, null]);
});

test("1,000 plugins that run out of time while busy with files leave one filesystem sound", async () => {
  const random = new Random(23);
  const fs = new FileSystem({ shared: true });
  const churn = `(local $fd i32) (loop $ever
    (drop (call $write (local.tee $fd ${OPEN_BIG}) (local.get 0) (i32.const 3))) ${UNLINK_BIG}
    (drop (call $fd_close (local.get $fd))) (br $ever))`;
  const program = await compile(await guest(`(func (export "work") (param i32) ${churn})`, "", "18"));
  for (let count = 1; count <= 1000; count++) {
    const plugin = await program.instantiate({ fs, preopens, timeout: 1 });
    expect(thrownBy(() => plugin.exports.work(random.pick([1, 5000, 1_100_000])))).toMatchObject([TIMEOUT]);
    fs.rmSync("/big", { force: true });
    expect([fs.openFiles(), fs.usage()]).toMatchObject([[], { bytes: 0, inodes: 1 }]);
    // This also finds any record that nothing refers to.
    if (count % 100 === 0) verify(fs);
  }
});

test("a component's deadline covers its start function, its functions and its resources", async () => {
  const component = (start) =>
    assemble(`(component
      (type $thing (resource (rep i32)))
      (core func $new (canon resource.new $thing))
      (core module $code
        (import "" "new" (func $new (param i32) (result i32)))
        (func $spin (export "spin") ${SPIN}) ${start}
        (func (export "make") (result i32) (call $new (i32.const 7)))
        (func (export "ask") (param i32 i32) (result i32) (if (local.get 1) (then ${SPIN})) (local.get 0)))
      (core instance $core (instantiate $code (with "" (instance (export "new" (func $new))))))
      (func (export "spin") (canon lift (core func $core "spin")))
      (func $make (result (own $thing)) (canon lift (core func $core "make")))
      (func $ask (param "self" (borrow $thing)) (param "spin" bool) (result u32) (canon lift (core func $core "ask")))
      (component $api
        (import "thing" (type $t (sub resource)))
        (import "make" (func $make (result (own $t))))
        (import "ask" (func $ask (param "self" (borrow $t)) (param "spin" bool) (result u32)))
        (export $out "thing" (type $t))
        (export "[constructor]thing" (func $make) (func (result (own $out))))
        (export "[method]thing.ask" (func $ask) (func (param "self" (borrow $out)) (param "spin" bool) (result u32))))
      (instance $api (instantiate $api (with "thing" (type $thing)) (with "make" (func $make)) (with "ask" (func $ask))))
      (export "test:plugin/api" (instance $api)))`);
  await expect(instantiate(component("(start $spin)"), { timeout: 20 })).rejects.toMatchObject(TIMEOUT);
  const spinning = await withDeadline(component(""), 20);
  expect([thrownBy(spinning.exports.spin), spinning.closed]).toMatchObject([[TIMEOUT], true]);
  const { Thing } = (await withDeadline(component(""), 1000)).exports.api;
  const thing = new Thing();
  expect([thing instanceof Thing, thing.ask(false)]).toEqual([true, 7]);
  expect(thrownBy(() => thing.ask(true))).toMatchObject([TIMEOUT]);
});
