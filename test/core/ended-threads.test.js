import { once } from "node:events";
import { expect, test } from "vitest";
import { FileSystem, constants, verify } from "#checked";
import { codeOf } from "../support/code-of.js";
import { newFlag, startThread, until } from "./threads.js";

const holdDeletedFile = (fs) => {
  fs.writeFileSync("/f", "contents");
  fs.openSync("/f");
  fs.unlinkSync("/f");
};

test.each([
  ["is terminated between calls", ({ worker }) => worker.terminate()],
  ["exits", ({ call, worker }, fs) => (call(fs, () => process.exit()), once(worker, "exit"))],
])("the descriptors of a Worker that %s are closed", async (_, end) => {
  const fs = new FileSystem({ shared: true });
  const thread = startThread();
  await thread.call(fs, holdDeletedFile);
  expect(fs.usage().bytes).toBe(4096);
  await end(thread, fs);
  expect([fs.usage().bytes, fs.openFiles()]).toEqual([0, []]);
  verify(fs);
});

test("a Worker that is terminated while it waits for a FIFO leaves no reader behind", async () => {
  const fs = new FileSystem({ shared: true });
  const process = fs.process();
  process.mknodat(constants.AT_FDCWD, "/fifo", constants.S_IFIFO | 0o600);
  const { call, worker } = startThread();
  void call(fs, (fs) => fs.openSync("/fifo"));
  await until(() => fs.openFiles().length > 0);
  await worker.terminate();
  const open = () => process.openat(constants.AT_FDCWD, "/fifo", constants.O_WRONLY | constants.O_NONBLOCK);
  expect(codeOf(open)).toBe("ENXIO");
  verify(fs);
});

test("a Worker that is terminated in the middle of a call makes every later call fail clearly", async () => {
  const fs = new FileSystem({ shared: true });
  const { call, worker } = startThread();
  const inside = newFlag();
  const work = (fs, _, inside) => {
    const open = () => {
      Atomics.store(inside, 0, 1);
      for (;;);
    };
    fs.mount("/m", { open });
  };
  void call(fs, work, inside);
  await until(() => Atomics.load(inside, 0));
  // The call starts before this thread's event loop can hear of the Worker's end.
  void worker.terminate();
  expect(() => fs.readdirSync("/")).toThrow(/ENOTRECOVERABLE.*terminated in the middle of a call/);
  expect(codeOf(() => fs.usage())).toBe("ENOTRECOVERABLE");
  fs[Symbol.dispose]();
});

test("whenever a busy Worker is terminated, the others get that error or a sound filesystem", async () => {
  for (let round = 0; round < 6; round++) {
    const fs = new FileSystem({ shared: true });
    const { call, worker } = startThread();
    void call(fs, (fs) => {
      for (;;) {
        fs.writeFileSync("/new", new Uint8Array(100_000).fill(1));
        fs.renameSync("/new", "/f");
      }
    });
    await until(() => fs.existsSync("/f"));
    await worker.terminate();
    const code = codeOf(() => {
      expect(fs.readFileSync("/f").indexOf(0)).toBe(-1);
      verify(fs);
    });
    expect(["SUCCESS", "ENOTRECOVERABLE"]).toContain(code);
  }
});
