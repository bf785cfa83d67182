// What a store says must reach the caller unrounded and whole.

import { Volume } from "memfs";
import { expect, test } from "vitest";
import { constants as linux, nodeFsStore, Overlay } from "#checked";
import { codeOf } from "../support/code-of.js";
import { mounted } from "./support.js";

const storeOf = (files) => nodeFsStore(Volume.fromJSON(files));

/** A store whose top directory answers `lookup` through `change`. */
function withLookup(files, change) {
  return {
    open(quota) {
      const top = storeOf(files).open(quota);
      const lookup = top.lookup.bind(top);
      return Object.assign(top, { lookup: (name) => change(name, lookup(name)) });
    },
  };
}

test("inode numbers that differ only past 53 bits are different files", () => {
  const numbers = { a: 2n ** 60n + 1n, b: 2n ** 60n + 2n };
  const fs = mounted(withLookup({ "/a": "", "/b": "" }, (name, found) => found && { ...found, ino: numbers[name] }));
  expect(["a", "b"].map((name) => fs.statSync(`/mnt/${name}`, { bigint: true }).ino)).toEqual([numbers.a, numbers.b]);
  fs.renameSync("/mnt/a", "/mnt/b");
  expect(fs.readdirSync("/mnt")).toEqual(["b"]);
});

test("a listing that fails part way loses no name", () => {
  let hasFailed = false;
  const store = withLookup({ "/a": "", "/b": "", "/c": "" }, (name, found) => {
    if (name !== "b" || hasFailed) return found;
    hasFailed = true;
    throw Object.assign(new Error("bad sector"), { code: "EIO" });
  });
  const guest = mounted(store).process();
  const fd = guest.openat(linux.AT_FDCWD, "/mnt", linux.O_DIRECTORY);
  const names = [];
  for (let call = 0; call < 4; call++) codeOf(() => names.push(...guest.getdents(fd).map(({ name }) => name)));
  expect([hasFailed, names.sort()]).toEqual([true, [".", "..", "a", "b", "c"]]);
});

test("a fork has one copy of an overlay that is mounted twice", () => {
  const overlay = new Overlay(storeOf({ "/f": "old" }));
  const fs = mounted(overlay);
  fs.mount("/again", overlay);
  const fork = fs.fork();
  fork.writeFileSync("/mnt/f", "new");
  expect([fork, fs].map((view) => view.readFileSync("/again/f", "utf8"))).toEqual(["new", "old"]);
});

test("a fork has one copy of an overlay that is mounted and also lies under another", () => {
  const lower = new Overlay(storeOf({ "/f": "old" }));
  const fs = mounted(new Overlay(lower));
  fs.mount("/lower", lower);
  const fork = fs.fork();
  fork.writeFileSync("/lower/f", "new");
  expect([fork, fs].map((view) => view.readFileSync("/mnt/f", "utf8"))).toEqual(["new", "old"]);
});

test("each write to an overlay moves the file's time, as in memory", () => {
  const fs = mounted(new Overlay(storeOf({ "/f": "" })));
  const fd = fs.openSync("/mnt/f", "w");
  const times = Array.from({ length: 200 }, () => (fs.writeSync(fd, "x"), fs.fstatSync(fd, { bigint: true }).mtimeNs));
  expect(new Set(times).size).toBe(200);
});
