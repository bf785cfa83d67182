// Errors about arguments have Node's words, which node:fs supplies here.

import real from "node:fs";
import { expect, test } from "vitest";
import { FileSystem } from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";

const bytes = Buffer.alloc(4);
/** No call gets as far as using these. */
const [FD, PATH] = [2 ** 30, "/no/such/file"];

function errorOf(call, fs) {
  try {
    call(fs);
  } catch (error) {
    return [error.name, error.code, error.message, String(error)];
  }
}

test.each([
  (fs) => fs.accessSync(true),
  (fs) => fs.renameSync(PATH, {}),
  (fs) => fs.statSync(function named() {}),
  (fs) => fs.read(null, bytes, 0, 1, 0),
  (fs) => fs.read(FD, { buffer: null }, () => {}),
  (fs) => fs.read("3", bytes, 0, 1, 0, () => {}),
  (fs) => fs.readSync(FD, bytes, NaN, 1),
  (fs) => fs.readSync(FD, bytes, 0, -1),
  (fs) => fs.readSync(FD, bytes, 0, 5),
  (fs) => fs.readSync(FD, bytes, "options"),
  (fs) => fs.readSync(FD, new Uint8Array(), 0, 1),
  (fs) => fs.writeSync(FD, 5n),
  (fs) => fs.writeSync(FD, "abc", 0, "hex"),
  (fs) => fs.writeFileSync(PATH, undefined),
  (fs) => fs.readFileSync(PATH, "utf9"),
  (fs) => fs.readFile(PATH, { signal: "stop" }, () => {}),
  (fs) => fs.fchmod(FD, -1),
  (fs) => fs.fchown(FD, 1.5),
  (fs) => fs.truncate(PATH, "1", () => {}),
  (fs) => fs.mkdirSync(PATH, { recursive: 1 }),
  (fs) => fs.opendir(PATH, {}, 1),
  (fs) => fs.createReadStream(PATH, { start: 2, end: 1 }),
  (fs) => fs.createWriteStream(PATH, { fs: { open() {}, close() {} } }),
])("%s", (call) => {
  const expected = errorOf(call, real);
  expect(expected).toBeDefined();
  expect(errorOf(call, nodeFs(new FileSystem()))).toEqual(expected);
});

test("a test can make its own Stats", () => {
  const fs = nodeFs(new FileSystem());
  const stats = new fs.Stats(1, 0o40755, 2, 3, 4, 0, 4096, 5, 6, 7, 1000, 2000, 3000, 4000);
  expect([stats.isDirectory(), stats.size, stats.mtime]).toEqual([true, 6, new Date(2000)]);
  expect([fs._toUnixTimestamp(stats.mtime), fs._toUnixTimestamp("1.5")]).toEqual([2, 1.5]);
});

test("a Dir refuses a synchronous call while an asynchronous one is under way", async () => {
  const dir = nodeFs(FileSystem.fromJSON({ "/a": "" })).opendirSync("/");
  const read = dir.read();
  expect(() => dir.closeSync()).toThrow(expect.objectContaining({ code: "ERR_DIR_CONCURRENT_OPERATION" }));
  expect([(await read).name, dir.readSync()]).toEqual(["a", null]);
});
