import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { FileSystem, constants, hostDirectory, memoryOf, verify } from "#checked";
import { codeOf } from "../support/code-of.js";
import { OFLAGS, guestOn } from "../support/guest-on.js";
import { scratch } from "../support/scratch.js";

const SECRET = "nobody else may read this";

test("the next filesystem reuses the memory, and no byte of the old one is left in it", () => {
  const old = FileSystem.fromJSON({ [`/${SECRET}`]: SECRET.repeat(100_000) });
  const memory = memoryOf(old);
  old[Symbol.dispose]();
  const next = new FileSystem();
  expect(memoryOf(next)).toBe(memory);
  expect(Buffer.from(memory.buffer).includes(SECRET)).toBe(false);
  expect(next.usage()).toEqual(new FileSystem().usage());
  verify(next);
});

test("nothing that held the old filesystem can reach the new one", () => {
  const { fs: old, wasi, guest } = guestOn({ "/f": "old" });
  const closedEarlier = guestOn(old);
  closedEarlier.wasi.close();
  const [process, fd] = [old.process(), guest.open("f")];
  const { readFileSync } = old;
  old[Symbol.dispose]();

  // The same steps put the new filesystem's records where the old one's were.
  const next = guestOn({ "/f": "new" });
  guestOn(next.fs).wasi.close();
  next.fs.process();
  next.guest.open("f");
  const before = Buffer.from(memoryOf(next.fs).buffer.slice());

  expect([guest.unlink("f"), closedEarlier.guest.unlink("f"), guest.call("fd_close", fd)]).toEqual(
    Array(3).fill("EBADF"),
  );
  expect(guest.call("fd_prestat_get", 3, guest.reserve(8))).toBe("EBADF");
  const calls = [
    () => readFileSync("/f"),
    () => old.unlinkSync("/f"),
    () => process.unlink("/f"),
    () => old.fork(),
    () => old.usage(),
    () => old.process(),
    () => old.openFiles(),
    () => old.toJSON(),
    () => old.mount("/m", hostDirectory(scratch())),
    () => guestOn(old),
  ];
  expect(calls.map(codeOf)).toEqual(calls.map(() => "ERR_WASI_DISPOSED"));
  wasi.close();
  process.exit();
  old[Symbol.dispose]();
  expect(before.equals(Buffer.from(memoryOf(next.fs).buffer))).toBe(true);
});

test("forks outlive their template, and a fork can reuse a memory", () => {
  const template = FileSystem.fromJSON({ "/f": "x".repeat(1 << 20) });
  new FileSystem()[Symbol.dispose]();
  const fork = template.fork();
  template[Symbol.dispose]();
  FileSystem.fromJSON({ "/f": "y".repeat(1 << 20) });
  expect(fork.readFileSync("/f", "utf8")).toBe("x".repeat(1 << 20));
  verify(fork);
});

test.runIf(process.platform === "linux")("the host's descriptors are closed", () => {
  const before = readdirSync("/proc/self/fd").length;
  const fs = new FileSystem();
  fs.mount("/", hostDirectory(scratch()));
  guestOn(fs).guest.open("f", OFLAGS.creat);
  fs.mkdirSync("/d");
  fs.openSync("/d", constants.O_DIRECTORY);
  expect(readdirSync("/proc/self/fd").length).toBeGreaterThan(before);
  fs[Symbol.dispose]();
  expect(readdirSync("/proc/self/fd").length).toBe(before);
});

test("only a few memories are kept", () => {
  const filesystems = Array.from({ length: 10 }, () => new FileSystem());
  const memories = new Set(filesystems.map(memoryOf));
  for (const fs of filesystems) fs[Symbol.dispose]();
  expect(filesystems.filter(() => memories.has(memoryOf(new FileSystem()))).length).toBe(4);
});

test("a hook that disposes of the filesystem ends the call with EBADF", () => {
  const { fs, guest } = guestOn({ "/f": "" }, { beforeRemove: () => fs[Symbol.dispose]() });
  expect(guest.unlink("f")).toBe("EBADF");
});
