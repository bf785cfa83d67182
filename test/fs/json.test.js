import { Volume } from "memfs";
import { expect, test } from "vitest";
import { FileSystem, addDevices, constants, nodeFsStore } from "wasi-linuxfs";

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

class Hidden {
  #files = { "/a": "x" };

  get files() {
    return this.#files;
  }
}

test.each([
  ["a Map", new Map([["/a", "x"]])],
  ["a promise", Promise.resolve({ "/a": "x" })],
  ["entries", [["/a", "x"]]],
  ["FormData", new FormData()],
  ["an object with private fields", new Hidden()],
  ["a Volume", Volume.fromJSON({ "/a": "x" })],
  ["a FileSystem", FileSystem.fromJSON({ "/a": "x" })],
])("fromJSON refuses %s, at the top or below it, and writes nothing", (_, wrong) => {
  const fs = new FileSystem();
  for (const json of [wrong, { "/first": "", "/d": wrong }]) {
    expect(() => fs.fromJSON(json)).toThrow(expect.objectContaining({ code: "ERR_INVALID_ARG_TYPE" }));
  }
  expect(fs.toJSON()).toEqual({});
});

test("fromJSON refuses JSON text and bytes, and loads inherited keys as memfs does", () => {
  for (const wrong of ['{"/a":"x"}', Buffer.from("{}")]) expect(() => FileSystem.fromJSON(wrong)).toThrow(/plain/);
  const json = Object.assign(Object.create({ "/base": "1" }), { "/own": "2" });
  expect(FileSystem.fromJSON(json).toJSON()).toEqual(Volume.fromJSON(json).toJSON());
});

test("fromNestedJSON and reset agree with memfs", () => {
  const [ours, theirs] = [FileSystem, Volume].map((Class) => {
    const fs = Class.fromNestedJSON({ old: { file: "1" } }, "/w");
    const before = fs.toJSON();
    fs.reset();
    fs.fromNestedJSON({ new: { deep: { file: "2" }, empty: {}, "/slash": { "./dot": "3" } } }, "/w");
    return [before, fs.toJSON()];
  });
  expect(ours).toEqual(theirs);
});

test.each(["/", "/deep/store"])("reset unmounts a store at %s, and removes none of its files", (path) => {
  const volume = Volume.fromJSON({ "/dir/precious": "kept" });
  const fs = FileSystem.fromJSON({ "/covered": "" });
  fs.mount(path, nodeFsStore(volume));
  const fd = fs.openSync(`${path}/dir/precious`);
  fs.reset();
  expect([fs.toJSON(), fs.readFileSync(fd, "utf8"), volume.toJSON()]).toEqual([
    {},
    "kept",
    { "/dir/precious": "kept" },
  ]);
});

test("reset undoes whatever a test has set up", () => {
  const volume = Volume.fromJSON({ "/precious": "kept" });
  const fs = FileSystem.fromJSON({ "/fixed/file": "text", "/tmpfs": null, "/bound": null });
  const process = fs.process();
  fs.mount("/store", nodeFsStore(volume));
  fs.symlinkSync("/store", "/link");
  addDevices(fs);
  process.mount("/store", "/bound", null, constants.MS_BIND);
  for (const flags of [0, constants.MS_RDONLY]) process.mount(null, "/tmpfs", "tmpfs", flags);
  fs.chmodSync("/", 0o500);
  fs.chownSync("/", 7, 7);
  for (const path of ["/fixed/file", "/fixed", "/"]) {
    process.setInodeFlags(process.openat(constants.AT_FDCWD, path, 0), constants.FS_IMMUTABLE_FL);
  }
  process.exit();
  fs.reset();
  expect([fs.readdirSync("/"), volume.toJSON()]).toEqual([[], { "/precious": "kept" }]);
  expect(fs.statSync("/")).toMatchObject({ mode: 0o40755, uid: 0, gid: 0 });
  expect(fs.usage()).toMatchObject({ bytes: 0, inodes: 1 });
  expect(() => fs.reset({ dryRun: true })).toThrow(/dryRun/);
});
