// What random calls cannot show about host descriptors: waiting, and who owns the descriptor afterwards.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, constants, openSync, readFileSync, readSync, readdirSync, writeFileSync, writeSync } from "node:fs";
import { Worker } from "node:worker_threads";
import { describe, expect, onTestFinished, test } from "vitest";
import { CLI, guest as assembled } from "../cli/command.js";
import { guestOn } from "../support/guest-on.js";
import { compileC } from "../support/guests.js";
import { scratch } from "../support/scratch.js";

const calls = await compileC(new URL("guests/calls.c", import.meta.url));
const NONBLOCK = 4;

function open(path, flags) {
  const fd = openSync(path, flags);
  onTestFinished(() => closeSync(fd));
  return fd;
}

function makeFifo() {
  const path = `${scratch()}/fifo`;
  execFileSync("mkfifo", [path]);
  return path;
}

const isNonblocking = (fd) =>
  (parseInt(/flags:\s*(\d+)/.exec(readFileSync(`/proc/self/fdinfo/${fd}`, "utf8"))[1], 8) & constants.O_NONBLOCK) !== 0;

/** Starts the command on guests/calls.c. Its standard streams are sockets. */
function startCalls(steps, flags = []) {
  const directory = scratch();
  const child = spawn(process.execPath, [
    CLI,
    "run",
    ...flags,
    "--dir",
    directory,
    calls,
    `${directory}/report`,
    ...steps,
  ]);
  onTestFinished(() => child.kill());
  const report = once(child, "exit").then(() => readFileSync(`${directory}/report`, "utf8").trim().split("\n"));
  return { child, report };
}

describe.skipIf(process.platform !== "linux")("a host descriptor", () => {
  test("is left blocking and open, with no other descriptor that would keep its pipe from ending", () => {
    const path = makeFifo();
    const reader = open(path, constants.O_RDONLY | constants.O_NONBLOCK);
    const stdout = openSync(path, "w");
    const { guest, wasi } = guestOn({}, { stdout });
    guest.must("fd_fdstat_set_flags", 1, NONBLOCK);
    guest.write(1, "x");
    expect(isNonblocking(stdout)).toBe(false);
    wasi.close();
    closeSync(stdout);
    expect([readSync(reader, Buffer.alloc(9)), readSync(reader, Buffer.alloc(9))]).toEqual([1, 0]);
  });

  test("is let go of even if a reactor is never closed", async () => {
    const { guest } = guestOn({}, { stdin: open(makeFifo(), "r+") });
    const before = readdirSync("/proc/self/fd").length;
    guest.must("fd_fdstat_set_flags", 0, NONBLOCK);
    expect(() => guest.read(0, 1)).toThrow("EAGAIN");
    await undefined;
    expect(readdirSync("/proc/self/fd").length).toBe(before);
  });

  test("that is non-blocking still blocks for a guest that has not asked for that", async () => {
    const path = makeFifo();
    const stdout = open(path, constants.O_RDWR | constants.O_NONBLOCK);
    const reader = spawn("sh", ["-c", 'head -c 200000 "$0" | wc -c', path]);
    expect(guestOn({}, { stdout }).guest.write(1, new Uint8Array(200_000))).toBe(200_000);
    expect(Number((await once(reader.stdout, "data"))[0])).toBe(200_000);
    expect(isNonblocking(stdout)).toBe(true);
  });

  test("works in its own direction only, unless all three streams are descriptors", () => {
    const path = `${scratch()}/file`;
    writeFileSync(path, "secret");
    const fd = open(path, "r+");
    expect(() => guestOn({}, { stdin: "", stdout: fd }).guest.read(1, 9)).toThrow("EBADF");
    const { guest } = guestOn({}, { stdin: fd, stdout: () => {} });
    expect(guest.call("fd_filestat_set_size", 0, 0)).toBe("EINVAL");
    expect(() => guest.write(0, "x")).toThrow("EBADF");
    expect(guestOn({}, { stdin: fd, stdout: fd }).guest.read(1, 9)).toHaveLength(6);
  });

  test("that is not open gives EBADF", () => {
    const { guest } = guestOn({}, { stdin: 2 ** 20 });
    expect([guest.call("fd_seek", 0, 0, 0, 0), guest.call("fd_filestat_get", 0, 0)]).toEqual(["EBADF", "EBADF"]);
    expect(() => guest.read(0, 1)).toThrow("EBADF");
  });

  test.each([["read,0,1"], ["poll,0,0,-1"]])("outlives a Worker that is ended in %s", async (call) => {
    const fd = open(makeFifo(), "r+");
    const source = `
      const { parentPort, workerData: { entry, guest, stdin, call } } = require("node:worker_threads");
      import(entry).then(({ FileSystem, WASI }) => {
        const args = ["calls", "report", "write,1,1", call];
        const wasi = new WASI({ fs: new FileSystem(), preopens: { "/": "/" }, args, stdin, stdout: () => parentPort.postMessage(0) });
        wasi.start(new WebAssembly.Instance(new WebAssembly.Module(guest), wasi.getImportObject()));
      });`;
    const entry = new URL("../../dist/node/index.js", import.meta.url).href;
    const worker = new Worker(source, {
      eval: true,
      workerData: { entry, guest: readFileSync(calls), stdin: fd, call },
    });
    await once(worker, "message");
    await new Promise((resolve) => setTimeout(resolve, 100));
    await worker.terminate();
    expect(isNonblocking(fd)).toBe(false);
    expect([writeSync(fd, "x"), readSync(fd, Buffer.alloc(9))]).toEqual([1, 1]);
  });
});

describe.skipIf(process.platform === "win32")("in the command", () => {
  test("a poll wakes when input comes, and closing standard output ends it while the guest goes on", async () => {
    const { child, report } = startCalls(["write,1,2", "close,1", "poll,0,0,-1", "read,0,9", "read,0,9"]);
    await once(child.stdout.resume(), "end");
    child.stdin.end("a");
    expect((await report).slice(2)).toEqual(["poll,0,0,-1 = [ready ]", "read,0,9 = 1 #97", "read,0,9 = 0"]);
  });

  test("a poll for room wakes when the reader makes room", async () => {
    const { child, report } = startCalls(["nonblock,1,1", "write,1,299999", "write,1,299999", "poll,1,1,-1"]);
    await once(child.stdout, "readable");
    setTimeout(() => child.stdout.resume(), 50);
    expect((await report).at(-1)).toBe("poll,1,1,-1 = [ready ]");
  });

  test("a result is still printed after the guest has closed standard output", () => {
    const more = '(func (export "answer") (result i32) (drop (call $close (i32.const 1))) (i32.const 42))';
    const memory =
      '(import "wasi_snapshot_preview1" "fd_close" (func $close (param i32) (result i32))) (memory (export "memory") 1)';
    const args = [CLI, "run", "--invoke", "answer", assembled("", { entry: "_initialize", memory, more })];
    expect(execFileSync(process.execPath, args, { encoding: "utf8" })).toBe("42\n");
  });
});
