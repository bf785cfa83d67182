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

test.each([WASI, ComponentWASI])("a filesystem under another key does not preopen the host (%#)", (Host) => {
  expect(() => new Host({ fileSystem: new FileSystem(), preopens: { "/": "missing" } })).toThrow('did you mean "fs"?');
});

test.each([WASI, ComponentWASI])("a limit that the options inherit holds (%#)", (Host) => {
  expect(new Host(Object.create({ maxBytes: 4096 })).fs.usage().maxBytes).toBe(4096);
});

test("a beforeRemove that is a method of a class is called", () => {
  class Policy {
    fs = FileSystem.fromJSON({ "/made": null });
    preopens = { "/": "/" };
    beforeRemove() {
      return "EPERM";
    }
  }
  const wasi = new WASI(new Policy());
  const memory = new WebAssembly.Memory({ initial: 1 });
  wasi.finalizeBindings({ exports: { memory } });
  new Uint8Array(memory.buffer).set(Buffer.from("made"));
  const PERM = 63;
  expect([wasi.wasiImport.path_remove_directory(3, 0, 4), wasi.fs.existsSync("/made")]).toEqual([PERM, true]);
});
