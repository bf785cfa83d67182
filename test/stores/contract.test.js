// What the core promises to a store, and what it does about one that breaks its own side.

import { Volume } from "memfs";
import { expect, test } from "vitest";
import { constants as linux, FileSystem, nodeFsStore, Overlay, verify } from "#checked";
import { codeOf } from "../support/code-of.js";
import { BACKINGS, fill, mounted } from "./support.js";

const { AT_FDCWD, O_DIRECTORY, O_RDONLY } = linux;

/** A store on memfs whose every call goes through `around(method, call, args)`. `open` holds its unclosed handles. */
function watched(around, maxOpen) {
  const backing = BACKINGS["a memfs volume"]();
  fill(backing, { "dir/file": "text", "dir/other": "" });
  const open = new Map();
  function wrap(handle) {
    const get = (_, method) =>
      handle[method] &&
      ((...args) => {
        if (method === "close") expect(open.delete(wrapper)).toBe(true);
        else expect(open.has(wrapper)).toBe(true);
        const call = () => {
          const result = handle[method](...args.map((arg) => open.get(arg) ?? arg));
          return result?.close ? wrap(result) : result;
        };
        return around(method, call, args);
      });
    const wrapper = new Proxy({}, { get });
    open.set(wrapper, handle);
    return wrapper;
  }
  return { store: { maxOpen, open: (quota) => wrap(backing.store.open(quota)) }, open };
}

const WORKOUT = [
  (fs) => fs.mkdirSync("/mnt/dir/sub"),
  (fs) => fs.writeFileSync("/mnt/dir/sub/new", "bytes"),
  (fs) => fs.symlinkSync("file", "/mnt/dir/link"),
  (fs) => fs.readFileSync("/mnt/dir/link"),
  (fs) => fs.truncateSync("/mnt/dir/file", 1),
  (fs) => fs.chmodSync("/mnt/dir/file", 0o600),
  (fs) => fs.chmodSync("/mnt/dir", 0o700),
  (fs) => fs.linkSync("/mnt/dir/file", "/mnt/second"),
  (fs) => fs.renameSync("/mnt/dir/sub/new", "/mnt/dir/other"),
  (fs) => fs.readdirSync("/mnt/dir"),
  (fs) => fs.unlinkSync("/mnt/dir/file"),
  (fs) => fs.rmdirSync("/mnt/dir/sub"),
];

test.each([
  ["an error without a code", new TypeError("oops"), "EIO"],
  ["undefined", undefined, "EIO"],
  ["a code that is no errno", { code: "constructor" }, "EIO"],
  ["an errno", { code: "EDQUOT" }, "EDQUOT"],
])("a store that throws %s, in any call, leaves the core sound and nothing open", (_, thrown, code) => {
  const failedMethods = new Set();
  for (let failAt = 0, failed = true; failed; failAt++) {
    let countdown = Infinity;
    failed = undefined;
    const { store, open } = watched((method, call) => {
      if (countdown-- !== 0) return call();
      failedMethods.add((failed = method));
      throw thrown;
    });
    const fs = mounted(store);
    countdown = failAt;
    const first = WORKOUT.map((call) => codeOf(() => call(fs))).find((result) => result !== "SUCCESS");
    countdown = Infinity;
    // The core also closes directories that it has only walked through, and nobody is waiting to hear of those.
    const allowed = failed === "close" ? [code, undefined] : [failed && code];
    expect(allowed, `${failed}, call ${failAt}`).toContain(first);
    verify(fs);
    fs.unmount("/mnt");
    expect(open.size).toBe(0);
  }
  expect(failedMethods.size).toBeGreaterThanOrEqual(17);
});

test.each([
  ["lookup", { mode: 0, size: 0 }, (fs) => fs.statSync("/mnt/dir")],
  ["lookup", { mode: linux.S_IFREG, size: -1 }, (fs) => fs.statSync("/mnt/dir")],
  ["lookup", { mode: linux.S_IFREG, size: 1 }, (fs) => fs.statSync("/mnt/dir")],
  ["list", ["../up"], (fs) => fs.readdirSync("/mnt")],
  ["list", [{ name: "dir" }], (fs) => fs.readdirSync("/mnt")],
  ["list", null, (fs) => fs.readdirSync("/mnt")],
  ["read", 2 ** 30, (fs) => fs.readFileSync("/mnt/dir/file")],
  ["write", -1, (fs) => fs.writeFileSync("/mnt/dir/file", "x")],
])("a store whose %s answers %j gives EIO", (broken, answer, use) => {
  const fs = mounted(watched((method, call) => (method === broken ? answer : call())).store);
  expect(codeOf(() => use(fs))).toBe("EIO");
  verify(fs);
});

test("a store that cannot unlink gives EPERM, once Linux's own checks have passed", () => {
  const volume = Volume.fromJSON({ "/dir/file": "text" });
  const reading = ["lstatSync", "fstatSync", "readdirSync", "readlinkSync", "openSync", "readSync", "closeSync"];
  const withoutCalls = nodeFsStore(Object.fromEntries(reading.map((name) => [name, volume[name]])));
  const withoutMethod = { open: () => Object.assign(nodeFsStore(volume, "/dir").open(), { unlink: undefined }) };
  const fs = mounted(withoutCalls);
  fs.mount("/other", withoutMethod);
  const unlink = (path) => codeOf(() => fs.unlinkSync(path));
  expect(["/mnt/dir/file", "/other/file", "/mnt/dir/missing", "/mnt/dir"].map(unlink)).toEqual([
    "EPERM",
    "EPERM",
    "ENOENT",
    "EISDIR",
  ]);

  const overlay = new Overlay(withoutCalls);
  mounted(overlay).unlinkSync("/mnt/dir/file");
  expect(codeOf(() => overlay.apply())).toBe("EPERM");
  expect(volume.toJSON()).toEqual({ "/dir/file": "text" });
});

test("a store that calls back into its filesystem gets EDEADLK", () => {
  const results = [];
  const { store } = watched((method, call) => {
    if (method === "unlink")
      results.push(
        codeOf(() => fs.mkdirSync("/made")),
        codeOf(() => fs.fork()),
      );
    return call();
  });
  const fs = mounted(store);
  fs.unlinkSync("/mnt/dir/file");
  expect(results).toEqual(["EDEADLK", "EDEADLK"]);
  verify(fs);
});

test("O_CREAT opens a file that appears after the lookup, and gives up on a store that keeps denying it", () => {
  let denials = 1;
  const hidesFile = (method, call, [name]) =>
    method === "lookup" && name === "file" && denials-- > 0 ? undefined : call();
  const fs = mounted(watched(hidesFile).store);
  fs.appendFileSync("/mnt/dir/file", "!");
  expect(fs.readFileSync("/mnt/dir/file", "utf8")).toBe("text!");
  denials = Infinity;
  expect(codeOf(() => fs.appendFileSync("/mnt/dir/file", "!"))).toBe("EEXIST");
  verify(fs);
});

test("a store that cannot be opened leaves no mount point behind", () => {
  const fs = new FileSystem();
  expect(codeOf(() => fs.mount("/a/b", nodeFsStore(new Volume(), "/missing")))).toBe("ENOENT");
  expect(fs.readdirSync("/")).toEqual([]);
});

test("a store sees single plain names only", () => {
  const names = new Set();
  const fs = mounted(watched((method, call, [name]) => (typeof name === "string" && names.add(name), call())).store);
  fs.readFileSync("/mnt//dir/./../dir//file");
  expect(codeOf(() => fs.statSync(`/mnt/${"n".repeat(256)}`))).toBe("ENAMETOOLONG");
  expect([...names]).toEqual(["dir", "file"]);
});

test("the core holds at most 64 handles beyond maxOpen, however deep the tree", () => {
  let most = 0;
  const { store, open } = watched((_, call) => ((most = Math.max(most, open.size)), call()), 2);
  const fs = mounted(store);
  const process = fs.process();
  const [left, right] = ["l", "r"].map((name) => `/mnt${`/${name}`.repeat(100)}`);
  for (const path of [left, right]) fs.mkdirSync(path, { recursive: true });
  fs.writeFileSync(`${left}/file`, "");
  const directory = process.openat(AT_FDCWD, left, O_DIRECTORY);
  process.openat(AT_FDCWD, "/mnt/dir/file", O_RDONLY);
  expect(codeOf(() => process.openat(AT_FDCWD, right, O_DIRECTORY))).toBe("EMFILE");
  fs.renameSync(`${left}/file`, `${right}/file`);
  fs.linkSync(`${right}/file`, `${left}/../up`);
  process.unlinkat(directory, "../up", 0);
  fs.unlinkSync(`${right}/file`);
  for (let path = right; path !== "/mnt"; path = path.slice(0, -2)) fs.rmdirSync(path);
  expect(most).toBe(2 + 64);
  verify(fs);
});
