import { expect, test } from "vitest";
import { FileSystem, WASI } from "wasi-linuxfs";
import { WASI as ComponentWASI } from "wasi-linuxfs/preview2";
import { runPython } from "../../support/guests.js";

test.each([WASI, ComponentWASI])("a guest's limits go to the filesystem that is made for it (%#)", (Host) => {
  expect(new Host({ maxBytes: 5000, maxInodes: 7 }).fs.usage()).toMatchObject({ maxBytes: 8192, maxInodes: 7 });
});

test("with fs, a limit is accepted only if the filesystem already keeps it", () => {
  const fs = new FileSystem({ maxBytes: 5000, maxInodes: 7 });
  expect(new WASI({ fs, maxBytes: 5000, maxInodes: 8 }).fs).toBe(fs);
  expect(() => new WASI({ fs, maxBytes: 4096 })).toThrow("options.fs already allows 8192");
  expect(() => new WASI({ fs, maxInodes: 6 })).toThrow("options.fs already allows 7");
  expect(() => new WASI({ fs, maxInodes: NaN })).toThrow(RangeError);
});

test.each([
  { uid: 1000 },
  { readOnly: true },
  { beforeRemoved() {} },
  { max_open_files: 9 },
  { maxBytes: "1M" },
  { timeout: 500 },
  { maxMemory: 1 << 20 },
  { signal: AbortSignal.abort() },
  { credentials: { UID: 1000 } },
  { cwd: "../data" },
])("a guest refuses %o", (options) => {
  expect(() => new WASI(options)).toThrow(TypeError);
  expect(() => new ComponentWASI(options)).toThrow(TypeError);
});

test("cwd is passed as PWD, and to a component as its first directory", async () => {
  const options = { cwd: "work/./src/", env: { PWD: "/of/the/host" }, print() {} };
  expect((await runPython('import os; print(os.environ["PWD"])', options)).stdout).toBe("/work/src\n");
});
