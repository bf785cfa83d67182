// What is refused before a program is touched. The tests that need a real program are system tests.
import { expect, test } from "vitest";
import { FileSystem } from "wasi-linuxfs";
import { attachEmscripten } from "wasi-linuxfs/emscripten";

const method = () => {};
const UNKNOWN = { code: "ERR_WASI_UNKNOWN_RUNTIME" };

/** As a build with assertions marks a name that it does not export. */
const withTrap = (name) => Object.defineProperty({}, name, { configurable: true, get: () => expect.unreachable() });

test.each([
  ["no FS", { _main: method }, /exports no FS/],
  ["no FS, and assertions", withTrap("FS"), /exports no FS/],
  ["WASMFS", { FS: { open: method, readFile: method, mkdir: method } }, /WASMFS/],
  ["renamed methods", { Module: { FS: { readFile: method, Ka: method } } }, /has no lookupPath, lookupNode.*Closure/],
])("a build with %s is refused by name", (_, program, message) => {
  const fs = new FileSystem();
  expect(() => attachEmscripten(program, fs)).toThrow(expect.objectContaining(UNKNOWN));
  expect(() => attachEmscripten(program, fs)).toThrow(message);
  expect([fs.toJSON(), fs.openFiles()]).toEqual([{}, []]);
});

test.each([undefined, "pyodide", Promise.resolve({})])("%o is no program", (program) => {
  expect(() => attachEmscripten(program, new FileSystem())).toThrow(/"program" must be an Emscripten Module/);
});

test.each([
  [{ beforeDelete: method }, /did you mean "beforeRemove"/],
  [{ readOnly: true }, /belongs in fs.mount/],
  [{ timeout: 50 }, /no effect in attachEmscripten/],
  [{ resolve: "beneath" }, /no effect in attachEmscripten/],
  [{ preopens: { "/": "/jail" } }, /it takes root, own/],
  [{ maxBytes: 4096 }, /given to new FileSystem/],
  [{ credentials: { uid: -1 } }, /credentials.uid/],
  [{ existing: "replace" }, /"refuse" or "keep"/],
  [{ own: ["lib"] }, /absolute paths/],
  [{ own: ["/lib/.."] }, /absolute paths/],
  [{ own: ["/"] }, /absolute paths/],
])("the options %o are refused", (options, message) => {
  expect(() => attachEmscripten({}, new FileSystem(), options)).toThrow(message);
});

test("the filesystem is not optional", () => {
  expect(() => attachEmscripten({}, { beforeRemove: method })).toThrow(/"fs" must be a FileSystem/);
});
