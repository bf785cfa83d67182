import { spawnSync } from "node:child_process";
import { expect, onTestFinished, test } from "vitest";
import { FileSystem, run, verify } from "#checked";
import { OPEN_BIG, guest, runaway } from "../plugin/guests.js";
import { REPOSITORY } from "../support/repository.js";
import { scratch } from "../support/scratch.js";

const command = (body) => guest(`(func (export "_start") ${body})`, "", "2");
const WRITE = "(call $write (i32.const 1) (i32.const 1000) (i32.const 1))";
const READ = "(call $read (i32.const 0) (i32.const 1000) (i32.const 1))";

/** The Workers that start from now on. */
function watchWorkers() {
  const started = [];
  const note = (worker) => started.push(worker);
  process.on("worker", note);
  onTestFinished(() => void process.off("worker", note));
  return started;
}

test("a Worker is used again, whatever its last guest did, and the next guest meets nothing of that one", async () => {
  const marker =
    await command(`(if (i32.load (i32.const 8)) (then (unreachable))) (i32.store (i32.const 8) (i32.const 1))
    (call $exit ${OPEN_BIG})`);
  const trap = await command("(unreachable)");
  await run(await command(""));
  const started = watchWorkers();
  const [same, hooked] = [new FileSystem({ shared: true }), []];
  for (const fs of [same, new FileSystem({ shared: true }), same]) {
    await expect(run(trap, { fs, trace: (line) => hooked.push(line) })).rejects.toThrow("unreachable");
    expect(await run(marker, { fs, preopens: { "/": "/" } })).toBe(4);
    expect([fs.readdirSync("/"), fs.openFiles()]).toEqual([["big"], []]);
    verify(fs);
  }
  expect([started, hooked]).toEqual([[], []]);
});

test("bytes that have changed since their last run are read again", async () => {
  const bytes = await command("(call $exit (i32.const 61))");
  expect(await run(bytes, { timeout: 100_000 })).toBe(61);
  bytes[Buffer.from(bytes).indexOf(Buffer.of(0x41, 61, 0x10)) + 1] = 62;
  expect(await run(bytes, { timeout: 100_000 })).toBe(62);
});

test("only a few Workers are kept", async () => {
  const started = watchWorkers();
  const bytes = await command("");
  await Promise.all(Array.from({ length: 8 }, () => run(bytes)));
  expect(started.length).toBeGreaterThanOrEqual(4);
  await expect
    .poll(() => started.filter(({ threadId }) => threadId > 0).length, { timeout: 4000 })
    .toBeLessThanOrEqual(4);
});

test("an idle Worker that has died is not used", async () => {
  const started = watchWorkers();
  const bytes = await command("");
  await Promise.all(Array.from({ length: 5 }, () => run(bytes)));
  await Promise.all(started.map((worker) => worker.terminate()));
  expect(await Promise.all(Array.from({ length: 4 }, () => run(bytes)))).toEqual([0, 0, 0, 0]);
});

test("idle Workers and their timers do not keep a process alive, and a busy one does", async () => {
  const [quick, slow] = [await command(""), await command("(call $sleep (i64.const 50)) (call $exit (i32.const 9))")];
  const script = `import { run } from "wasi-linuxfs/worker";
    await run(new Uint8Array([${quick}]));
    console.log(await run(new Uint8Array([${slow}])), process.getActiveResourcesInfo().filter((name) => /Time|Message/.test(name)));`;
  const { stdout } = spawnSync(process.execPath, ["--input-type=module", "-e", script], {
    cwd: REPOSITORY,
    encoding: "utf8",
  });
  expect(stdout).toBe("9 []\n");
});

test.skipIf(process.platform !== "linux")("runs on host folders give their address space back", async () => {
  const script = `import { readFileSync } from "node:fs";
    import { run } from "wasi-linuxfs/worker";
    for (let count = 0; count < 80; count++) await run(new Uint8Array([${await command("")}]), { preopens: { "/": process.argv[1] } });
    for (let count = 0; count < 5; count++) await new Promise((resolve) => setTimeout(resolve, 30, gc()));
    console.log(/VmSize:\\s*(\\d+)/.exec(readFileSync("/proc/self/status", "utf8"))[1] >> 20);`;
  const args = ["--expose-gc", "--input-type=module", "-e", script, scratch()];
  const { stdout, stderr } = spawnSync(process.execPath, args, { cwd: REPOSITORY, encoding: "utf8" });
  // Each run reserves 20 GiB.
  expect(parseInt(stdout), stderr).toBeLessThan(700);
});

test("with closeStreams a reader sees the writer's end, and a writer the reader's", async () => {
  const pipeline = (writer, reader) => {
    const { readable, writable } = new TransformStream();
    return Promise.allSettled([
      run(writer, { stdout: writable, closeStreams: true }),
      run(reader, { stdin: readable, closeStreams: true }),
    ]);
  };
  const three = await command(`(drop ${WRITE})`.repeat(3));
  const yes = await command(`(loop $ever (br_if $ever (i32.eqz ${WRITE}))) (call $exit ${WRITE})`);
  const count = await command(`(local $sum i32) (local $read i32) (loop $more
    (local.set $sum (i32.add (local.get $sum) (local.tee $read ${READ}))) (br_if $more (local.get $read)))
    (call $exit (local.get $sum))`);
  const head = await command(`(drop ${READ})`);
  const EPIPE = 64;
  expect(await pipeline(three, count)).toMatchObject([{ value: 0 }, { value: 3000 }]);
  expect(await pipeline(yes, head)).toMatchObject([{ value: EPIPE }, { value: 0 }]);
  expect(await pipeline(new Uint8Array(9), count)).toMatchObject([{ status: "rejected" }, { value: 0 }]);
});

test("without closeStreams a stream outlasts its guest, even one that is ended", async () => {
  let [written, closed] = [0, false];
  const stop = new AbortController();
  const stdout = new WritableStream({
    write: () => void (++written === 2 && stop.abort()),
    close: () => (closed = true),
  });
  await run(await command(`(drop ${WRITE})`), { stdout });
  await expect(run(await runaway("a loop"), { stdout, signal: stop.signal })).rejects.toThrow("aborted");
  expect([written, closed, stdout.locked]).toEqual([2, false, false]);
});
