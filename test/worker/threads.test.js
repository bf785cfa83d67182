import { describe, expect, test } from "vitest";
import { FileSystem, constants, run, verify } from "#checked";
import { until } from "../core/threads.js";
import { OPEN_FIFO, SPAWN, SPIN, assemble, threaded } from "./guests.js";

function withFifo() {
  const fs = new FileSystem({ shared: true });
  fs.process().mknodat(constants.AT_FDCWD, "/fifo", constants.S_IFIFO | 0o600);
  return { fs, preopens: { "/": "/" }, stdin: new ReadableStream() };
}

// Node 20's baseline compiler loses the local. This test comes first, since any threaded guest turns that compiler off.
test("a local keeps its value while its thread waits", async () => {
  const guest = threaded(
    `(if (i32.le_s (local.tee $count (call $spawn (i32.const 0))) (i32.const 0)) (then unreachable))
    (if (i32.eq (memory.atomic.wait32 (i32.const 0) (i32.const 256) (i64.const 1000)) (i32.const 9)) (then unreachable))
    (call $exit (local.get $count))`,
  );
  expect(await run(await WebAssembly.compile(guest))).toBe(1);
});

test("thread-spawn returns only once the new thread's instance exists", async () => {
  // The start function runs in each instance, and counts them.
  const guest = assemble(`(module
    (import "env" "memory" (memory 1 1 shared))
    (import "wasi" "thread-spawn" (func $spawn (param i32) (result i32)))
    (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
    (func $count (drop (i32.atomic.rmw.add (i32.const 0) (i32.const 1))))
    (start $count)
    (func (export "wasi_thread_start") (param i32 i32)
      (drop (memory.atomic.wait32 (i32.const 4) (i32.const 0) (i64.const -1))))
    (func (export "_start") ${SPAWN.repeat(4)} (call $exit (i32.atomic.load (i32.const 0)))))`);
  expect(await run(guest, { maxThreads: 5 })).toBe(5);
});

test("threads share descriptors", async () => {
  const options = withFifo();
  const create = "(call $open (i32.const 256) (i32.const 5) (i32.const 1) (i64.const 64) (i32.const 520))";
  const guest = threaded(
    `(drop (call $spawn ${create})) (call $await (i32.const 512)) (call $exit (call $write (i32.load (i32.const 520))))`,
    "(drop (call $write (local.get $argument))) (drop (call $fd_close (local.get $argument))) (call $signal (i32.const 512))",
  );
  const EBADF = 8;
  expect(await run(guest, options)).toBe(EBADF);
  expect(options.fs.readFileSync("/hello", "utf8")).toBe("hello");
});

test("a FIFO carries bytes from one thread to another", async () => {
  const guest = threaded(
    `${SPAWN} (drop (call $read ${OPEN_FIFO(2, 520)})) (call $exit (i32.load (i32.const 16)))`,
    `(drop (call $write ${OPEN_FIFO(64, 524)}))`,
  );
  expect(await run(guest, withFifo())).toBe(5);
});

describe("a call that is blocked on a FIFO when another thread closes the descriptor", () => {
  const { AT_FDCWD, O_NONBLOCK, O_RDONLY } = constants;
  const LENGTH = 65_536 + 5;

  /** One thread writes more than the FIFO holds. Once it is full, the other closes the descriptor and makes "hello". */
  async function blockAndClose(signal) {
    const { fs, preopens } = withFifo();
    const process = fs.process();
    const reader = process.openat(AT_FDCWD, "/fifo", O_RDONLY | O_NONBLOCK);
    const guest = threaded(
      `(drop (memory.grow (i32.const 1)))
       (i32.store (i32.const 524) (i32.const 0)) (i32.store (i32.const 528) (i32.const ${LENGTH}))
       (drop (call $spawn ${OPEN_FIFO(64, 520)}))
       (if (call $fd_write (i32.load (i32.const 520)) (i32.const 524) (i32.const 1) (i32.const 532)) (then unreachable))
       (call $exit (i32.eq (i32.load (i32.const 532)) (i32.const ${LENGTH})))`,
      `(drop (call $read (i32.const 0)))
       (if (call $fd_close (local.get $argument)) (then unreachable))
       (drop (call $open (i32.const 256) (i32.const 5) (i32.const 1) (i64.const 64) (i32.const 536)))`,
    );
    const input = new TransformStream();
    const running = run(guest, { fs, preopens, stdin: input.readable, signal });
    await until(() => fs.usage().bytes === 65_536);
    void input.writable.close();
    await until(() => fs.existsSync("/hello"));
    return { fs, running, read: () => process.read(reader, new Uint8Array(65_536)) };
  }

  test("goes on, and the file is closed when it returns", async () => {
    const { fs, running, read } = await blockAndClose();
    verify(fs);
    expect([read(), await running, read(), read()]).toEqual([65_536, 1, 5, 0]);
    verify(fs);
  });

  test("closes the file when the guest is ended", async () => {
    const controller = new AbortController();
    const { fs, running, read } = await blockAndClose(controller.signal);
    controller.abort("ended");
    await expect(running).rejects.toBe("ended");
    expect([read(), read()]).toEqual([65_536, 0]);
    verify(fs);
  });
});

test("the monotonic clock of a new thread does not start again", async () => {
  const now = (at) => `(drop (call $clock_time_get (i32.const 1) (i64.const 0) (i32.const ${at})))`;
  const guest = threaded(
    `(call $pause) ${now(520)} ${SPAWN} (call $await (i32.const 512)) ${now(536)}
     (call $exit (i32.and (i64.lt_u (i64.load (i32.const 520)) (i64.load (i32.const 528)))
                          (i64.le_u (i64.load (i32.const 528)) (i64.load (i32.const 536)))))`,
    `${now(528)} (call $pause) (call $signal (i32.const 512))`,
  );
  expect(await run(guest)).toBe(1);
});

describe.each([
  ["spins", SPIN],
  ["waits on a word", "(call $await (i32.const 600))"],
  ["waits for input", "(drop (call $read (i32.const 0)))"],
  ["waits for a FIFO", `(drop ${OPEN_FIFO(2, 520)})`],
])("a thread that %s", (_, block) => {
  test("is ended by another's exit", async () => {
    const options = withFifo();
    expect(
      await run(threaded(`${SPAWN} ${block} unreachable`, "(call $pause) (call $exit (i32.const 7))"), options),
    ).toBe(7);
    expect(options.fs.openFiles()).toEqual([]);
    verify(options.fs);
  });

  test("is ended by a trap in the first", async () => {
    const guest = threaded(
      `${SPAWN} (call $await (i32.const 512)) (call $pause) unreachable`,
      `(call $signal (i32.const 512)) ${block}`,
    );
    await expect(run(guest, withFifo())).rejects.toThrow(WebAssembly.RuntimeError);
  });
});

test("maxThreads bounds the threads that run at once, and not those that have ended", async () => {
  const spawnUpTo = (most, between) => `(loop $again
    (if (i32.gt_s (call $spawn (local.get $count)) (i32.const 0)) (then
      ${between}
      (local.set $count (i32.add (local.get $count) (i32.const 1)))
      (br_if $again (i32.lt_u (local.get $count) (i32.const ${most}))))))
    (call $exit (local.get $count))`;
  expect(await run(threaded(spawnUpTo(9, ""), "(call $await (i32.const 600))"), { maxThreads: 2 })).toBe(2);
  const word = (index) => `(i32.add (i32.const 512) (i32.shl (local.get ${index}) (i32.const 2)))`;
  const inTurn = threaded(
    spawnUpTo(9, `(call $await ${word("$count")}) (call $pause)`),
    `(call $signal ${word("$argument")})`,
  );
  expect(await run(inTurn, { maxThreads: 3 })).toBe(9);
});

test("a compiled module's imported memory is made with the limits that it declares", async () => {
  const guest = threaded(`${SPAWN} (call $await (i32.const 600))`, "(call $exit (memory.size))");
  expect(await run(await WebAssembly.compile(guest))).toBe(1);
});
