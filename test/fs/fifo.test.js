// The asynchronous calls of nodeFs wait for a FIFO without blocking. If one did block, these tests would hang.

import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { FileSystem, constants, hostDirectory } from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";
import { run } from "wasi-linuxfs/worker";
import { until } from "../core/threads.js";
import { scratch } from "../support/scratch.js";
import { OPEN_FIFO, threaded } from "../worker/guests.js";

/** Several times what a FIFO holds. */
const LONG = "0123456789".repeat(30_000);

function withFifo() {
  const fileSystem = new FileSystem({ shared: true });
  fileSystem.process().mknodat(constants.AT_FDCWD, "/fifo", constants.S_IFIFO | 0o600);
  return [nodeFs(fileSystem), fileSystem];
}

test("the thread that runs a guest can read what the guest writes, to the end", async () => {
  const [fs, fileSystem] = withFifo();
  const guest = threaded(`(drop (call $write ${OPEN_FIFO(64, 520)}))`);
  const running = run(guest, { fs: fileSystem, preopens: { "/": "/" } });
  expect(await Promise.all([fs.promises.readFile("/fifo", "utf8"), running])).toEqual(["hello", 0]);
});

test("a guest reads what the thread that runs it writes", async () => {
  const [fs, fileSystem] = withFifo();
  const guest = threaded(`(drop (call $read ${OPEN_FIFO(2, 520)})) (call $exit (i32.load (i32.const 16)))`);
  const running = run(guest, { fs: fileSystem, preopens: { "/": "/" } });
  await fs.promises.writeFile("/fifo", "abc");
  expect(await running).toBe(3);
});

const READERS = {
  readFile: (fs) => fs.promises.readFile("/fifo", "utf8"),
  "a stream": (fs) => text(fs.createReadStream("/fifo")),
  async "a FileHandle"(fs) {
    const handle = await fs.promises.open("/fifo");
    return String(await handle.readFile().finally(handle.close));
  },
};
const WRITERS = {
  appendFile: (fs, data) => fs.promises.appendFile("/fifo", data),
  chunks: (fs, data) => fs.promises.writeFile("/fifo", [data.slice(0, 9), data.slice(9)]),
  "a stream": (fs, data) => once(fs.createWriteStream("/fifo").end(data), "close"),
  async "one write"(fs, data) {
    const handle = await fs.promises.open("/fifo", "w");
    const { bytesWritten } = await handle.write(Buffer.from(`<${data}>`), 1, data.length).finally(handle.close);
    expect(bytesWritten).toBe(data.length);
  },
};

test.each(Object.keys(READERS).flatMap((reader) => Object.keys(WRITERS).map((writer) => [reader, writer])))(
  "%s gets all that is written by %s",
  async (reader, writer) => {
    const [fs, fileSystem] = withFifo();
    for (const data of [LONG, ""]) {
      const [, received] = await Promise.all([WRITERS[writer](fs, data), READERS[reader](fs)]);
      expect([received === data, fileSystem.openFiles()]).toEqual([true, []]);
    }
  },
);

test("a signal ends a wait, and leaves nothing open", async () => {
  const [fs, fileSystem] = withFifo();
  const aborted = { name: "AbortError" };
  await expect(fs.promises.readFile("/fifo", { signal: AbortSignal.timeout(20) })).rejects.toMatchObject(aborted);
  await expect(fs.promises.writeFile("/fifo", "", { signal: AbortSignal.timeout(20) })).rejects.toMatchObject(aborted);
  expect(fileSystem.openFiles()).toEqual([]);
});

test("a waiting read does not go on to the next file that gets its descriptor", async () => {
  const [fs] = withFifo();
  fs.writeFileSync("/other", "secret");
  const handle = await fs.promises.open("/fifo", "r+");
  const reading = handle.read(Buffer.alloc(6));
  fs.closeSync(handle.fd);
  expect(fs.openSync("/other")).toBe(handle.fd);
  await expect(reading).rejects.toMatchObject({ code: "EBADF" });
});

test("a descriptor that was opened with O_NONBLOCK does not wait", async () => {
  const [fs] = withFifo();
  const { O_NONBLOCK, O_RDWR, O_WRONLY } = fs.constants;
  await expect(fs.promises.open("/fifo", O_WRONLY | O_NONBLOCK)).rejects.toMatchObject({ code: "ENXIO" });
  const handle = await fs.promises.open("/fifo", O_RDWR | O_NONBLOCK);
  await expect(handle.read()).rejects.toMatchObject({ code: "EAGAIN" });
});

test.skipIf(process.platform === "win32")("a FIFO in a store is refused, and not waited for", async () => {
  const [[fs, fileSystem], folder] = [withFifo(), scratch()];
  execFileSync("mkfifo", [`${folder}/fifo`]);
  fileSystem.mount("/host", hostDirectory(folder));
  await expect(fs.promises.readFile("/host/fifo")).rejects.toMatchObject({ code: "ENXIO" });
  await expect(fs.promises.writeFile("/host/fifo", "")).rejects.toMatchObject({ code: "ENXIO" });
  fileSystem.unmount("/host");
});

test("when the reader leaves, a write gives what fitted, and writeFile gives EPIPE", async () => {
  const [fs, fileSystem] = withFifo();
  async function leaveDuring(write) {
    const reader = fs.openSync("/fifo", constants.O_RDONLY | constants.O_NONBLOCK);
    const handle = await fs.promises.open("/fifo", "w");
    const outcome = write(handle).catch(({ code }) => code);
    await until(() => fileSystem.usage().bytes === 65_536);
    fs.closeSync(reader);
    return outcome.finally(handle.close);
  }
  const bytes = Buffer.alloc(2 * 65_536);
  expect(await leaveDuring(async (handle) => (await handle.write(bytes)).bytesWritten)).toBe(65_536);
  expect(await leaveDuring((handle) => handle.writeFile(bytes))).toBe("EPIPE");
});
