import { Volume } from "memfs";
import { expect, test } from "vitest";
import { FileSystem } from "wasi-linuxfs";

const JSON_TREE = {
  "/a/b/c.txt": "text",
  "/a/empty": null,
  top: "",
  "./d/é": "\ufeffé",
  "/a/b/bytes": Buffer.from("b"),
};

test.each([[], ["/a"], [["/a/b", "/work/d"]], ["/a/b/c.txt"], ["/a", {}, true], ["/a/empty"], ["/missing"]])(
  "toJSON(%j) agrees with memfs",
  (...args) => {
    const ours = FileSystem.fromJSON(JSON_TREE, "/work").toJSON(...structuredClone(args));
    expect(ours).toEqual(Volume.fromJSON(JSON_TREE, "/work").toJSON(...args));
  },
);

test("nested objects are directories", () => {
  expect(FileSystem.fromJSON({ a: { b: { c: "x" }, d: {} } }).toJSON()).toEqual({ "/a/b/c": "x", "/a/d": null });
});

test("bytes and names that are not UTF-8 survive a round trip", () => {
  const fs = new FileSystem();
  const name = Buffer.from([0x2f, 0xff, 0xfe]);
  fs.writeFileSync(name, Buffer.from([0xc3, 0x28]));
  expect(FileSystem.fromJSON(fs.toJSON()).readFileSync(name)).toEqual(Buffer.from([0xc3, 0x28]));
});

test("a file named __proto__ is a file like any other", () => {
  const json = FileSystem.fromJSON({ "/__proto__": "x" }).toJSON("/", {}, true);
  expect(Object.entries(json)).toEqual([["__proto__", "x"]]);
});

test("an ArrayBuffer is a file's bytes", () => {
  expect(FileSystem.fromJSON({ "/f": Uint8Array.of(104, 105).buffer }).toJSON()).toEqual({ "/f": "hi" });
});

const BAD_VALUES = [5, undefined, ["x"], new Blob(["x"]), Promise.resolve("x"), new Map()];

test.for(BAD_VALUES)("the bad value %o is named before anything is written", (value) => {
  const fs = new FileSystem();
  expect(() => fs.fromJSON({ "/good": "x", "/bad": value })).toThrow(/\/bad/);
  expect(fs.toJSON()).toEqual({});
});
