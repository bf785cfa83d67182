// Between threads, a FIFO blocks and wakes as fifo(7) and pipe(7) say.
import { expect, test } from "vitest";
import { FileSystem, constants, verify } from "#checked";
import { codeOf } from "../support/code-of.js";
import { inThread, until } from "./threads.js";

const { AT_FDCWD, O_NONBLOCK, O_RDONLY, O_WRONLY, S_IFIFO } = constants;

function withFifo() {
  const fs = new FileSystem({ shared: true });
  const process = fs.process();
  process.mknodat(AT_FDCWD, "/fifo", S_IFIFO | 0o600);
  return { fs, process };
}

test("each end's open waits for the other, and one write of more than the capacity arrives whole", async () => {
  const { fs } = withFifo();
  const bytes = Uint8Array.from({ length: 200_000 }, (_, index) => index % 251);
  const write = (fs, { guestOn }, bytes) => {
    const { guest, wasi } = guestOn(fs);
    const count = guest.write(guest.open("fifo", 0, { rights: 1n << 6n }), bytes);
    wasi.close();
    return count;
  };
  const [written, read] = await Promise.all([
    inThread(fs, write, bytes),
    inThread(fs, (fs) => fs.readFileSync("/fifo")),
  ]);
  expect([written, Buffer.from(read).equals(bytes)]).toEqual([200_000, true]);
  verify(fs);
});

test("a reader that waits to open is woken by a writer that leaves again at once", async () => {
  const { fs, process } = withFifo();
  const read = inThread(fs, (fs) => fs.readFileSync("/fifo", "utf8"));
  await until(() => fs.openFiles().length > 0);
  process.close(process.openat(AT_FDCWD, "/fifo", O_WRONLY | O_NONBLOCK));
  expect(await read).toBe("");
});

test("a writer that waits for room gets what fitted, and then EPIPE, when the reader leaves", async () => {
  const { fs, process } = withFifo();
  const reader = process.openat(AT_FDCWD, "/fifo", O_RDONLY | O_NONBLOCK);
  const results = inThread(fs, (fs, { codeOf }) => {
    const fd = fs.openSync("/fifo", "a");
    return [fs.writeSync(fd, new Uint8Array(25 * 4096)), codeOf(() => fs.writeSync(fd, "x"))];
  });
  await until(() => fs.usage().bytes === 65_536);
  process.close(reader);
  expect(await results).toEqual([65_536, "EPIPE"]);
});

test("O_NONBLOCK still gives EAGAIN", () => {
  const { process } = withFifo();
  const reader = process.openat(AT_FDCWD, "/fifo", O_RDONLY | O_NONBLOCK);
  process.openat(AT_FDCWD, "/fifo", O_WRONLY);
  expect(codeOf(() => process.read(reader, new Uint8Array(1)))).toBe("EAGAIN");
});

test("a read into two buffers does not wait once it has filled the first", async () => {
  const { fs, process } = withFifo();
  process.write(process.openat(AT_FDCWD, "/fifo", constants.O_RDWR), new Uint8Array(4));
  const read = (fs, { guestOn }) => {
    const { guest } = guestOn(fs);
    const buffers = guest.iovecs([guest.reserve(4), 4], [guest.reserve(4), 4]);
    return guest.u32(guest.result("fd_read", guest.open("fifo", 0, { rights: 1n << 1n }), ...buffers));
  };
  expect(await inThread(fs, read)).toBe(4);
});
