import { Volume } from "memfs";
import { describe, expect, test } from "vitest";
import { nodeFsStore, Overlay } from "#checked";
import { STUB_ENTRIES, stubStore } from "../support/stub-store.js";
import { errorOf, mounted, wrapped } from "./support.js";

const PROMISING = [
  ["an async function", async () => {}],
  ["a promise that is rejected", () => Promise.reject(new Error("too late"))],
  ["a thenable", () => ({ then() {} })],
];

describe.each(PROMISING)("a store's answer that is %s", (_, method) => {
  const saysSo = (name) =>
    expect.objectContaining({ code: "EIO", message: expect.stringContaining(`${name}() returns a promise`) });

  test.each([
    ["unlink", (fs) => fs.unlinkSync("/mnt/file")],
    ["mkdir", (fs) => fs.mkdirSync("/mnt/sub/new")],
    ["lookup", (fs) => fs.statSync("/mnt/file")],
    ["list", (fs) => fs.readdirSync("/mnt")],
  ])("fails %s", (name, call) => {
    expect(() => call(mounted(stubStore({ [name]: method })))).toThrow(saysSo(name));
  });

  test("fails the first use of the top", () => {
    expect(() => mounted({ open: method }).statSync("/mnt")).toThrow(saysSo("stat"));
  });

  test("fails a lookup below an overlay", () => {
    expect(() => mounted(new Overlay(stubStore({ lookup: method }))).statSync("/mnt/file")).toThrow(saysSo("lookup"));
  });

  test("fails applying, and the changes stay pending", () => {
    const volume = Volume.fromJSON({ "/old": "text" });
    const overlay = new Overlay(wrapped(nodeFsStore(volume), { rename: method }));
    mounted(overlay).unlinkSync("/mnt/old");
    expect(() => overlay.apply()).toThrow(saysSo("rename"));
    expect([volume.toJSON(), overlay.changes().length]).toEqual([{ "/old": "text" }, 1]);
  });
});

test("an async method is not started, so it cannot act after the call has failed", () => {
  let isStarted = false;
  errorOf(() => mounted(stubStore({ unlink: async () => (isStarted = true) })).unlinkSync("/mnt/file"));
  expect(isStarted).toBe(false);
});

test("an async close is started, so that no handle leaks", () => {
  let closed = 0;
  const openFile = () => ({
    stat: () => STUB_ENTRIES.file,
    write: ({ length }) => length,
    close: async () => closed++,
  });
  expect(() => mounted(stubStore({ openFile })).appendFileSync("/mnt/file", "text")).toThrow(
    "close() returns a promise",
  );
  expect(closed).toBe(1);
});

describe("what a store threw is the cause", () => {
  const thrower = (thrown) => () => {
    throw thrown;
  };

  test.each([
    [new RangeError("the bucket is gone"), "EIO"],
    [Object.assign(new Error("the token has expired"), { code: "EACCES" }), "EACCES"],
    ["text", "EIO"],
  ])("of the error for %s", (thrown, code) => {
    const fs = mounted(stubStore({ unlink: thrower(thrown) }));
    const calls = [() => fs.unlinkSync("/mnt/file"), () => fs.process().unlink("/mnt/file")];
    for (const error of calls.map(errorOf)) {
      expect(error.code).toBe(code);
      expect(error.cause).toBe(thrown);
    }
  });

  test("of no later error", () => {
    const fs = mounted(stubStore({ unlink: thrower({ code: "ENOENT" }) }));
    errorOf(() => fs.unlinkSync("/mnt/file"));
    expect(errorOf(() => fs.unlinkSync("/none"))).not.toHaveProperty("cause");
  });

  test("of a failure to apply", () => {
    const thrown = new Error("the bucket is gone");
    const overlay = new Overlay(wrapped(nodeFsStore(new Volume()), { mkdir: thrower(thrown) }));
    mounted(overlay).mkdirSync("/mnt/new");
    expect(errorOf(() => overlay.apply()).cause).toBe(thrown);
  });
});
