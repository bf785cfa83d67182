// However a wrapper around a host directory is made, it keeps the facts about the disk and gets no shortcut.

import nodeFs from "node:fs";
import { afterEach, describe, expect, test, vi } from "vitest";
import { hostDirectory, Overlay, recover } from "#checked";
import { codeOf } from "../support/code-of.js";
import { failing } from "../support/stub-store.js";
import { atPhase, textsIn, withFault } from "./apply-support.js";
import { folderWith, mounted, onLinux, wrapped } from "./support.js";

const COMMITTED = 7;

/** Each gives `store` with `wrap` around its top directory. */
const STORE_WRAPPERS = {
  "a copy": (store, wrap) => ({ ...store, open: (quota) => wrap(store.open(quota)) }),
  "a child": (store, wrap) => Object.assign(Object.create(store), { open: (quota) => wrap(store.open(quota)) }),
  "the store itself, changed"(store, wrap) {
    const { open } = store;
    return Object.assign(store, { open: (quota) => wrap(open(quota)) });
  },
  "a Proxy, with a Proxy of each function"(store, wrap) {
    const apply = (...args) => wrap(Reflect.apply(...args));
    const get = (_, key) => (typeof store[key] === "function" ? new Proxy(store[key], { apply }) : store[key]);
    return new Proxy(store, { get });
  },
};

/** Each gives `handle` with `methods` in place of its own. */
const HANDLE_WRAPPERS = {
  child: (handle, methods) => Object.assign(Object.create(handle), methods),
  Proxy: (handle, methods) => new Proxy(handle, { get: (_, key) => methods[key] ?? handle[key] }),
  "changed handle": (handle, methods) => Object.assign(handle, methods),
};

afterEach(() => vi.restoreAllMocks());

describe.each(Object.entries(STORE_WRAPPERS))("%s", (_, wrapStore) => {
  test.each(Object.keys(HANDLE_WRAPPERS))("sees every lookup and write through a %s", (kind) => {
    const seen = [];
    function watch(handle) {
      const watching = (method) => {
        const original = handle[method].bind(handle);
        return (...args) => {
          seen.push(method === "lookup" ? args[0] : method);
          return method.startsWith("open") ? watch(original(...args)) : original(...args);
        };
      };
      const names = ["lookup", "openDirectory", "openFile", "write"].filter((method) => handle[method]);
      return HANDLE_WRAPPERS[kind](handle, Object.fromEntries(names.map((method) => [method, watching(method)])));
    }
    const fs = mounted(wrapStore(hostDirectory(folderWith({ "a/b/log": "", "a/b/old": "" })), watch));
    fs.statSync("/mnt/a/b/log");
    seen.length = 0;
    fs.unlinkSync("/mnt/a/b/old");
    fs.appendFileSync("/mnt/a/b/log", "line");
    expect(seen).toEqual(["a", "b", "old", "a", "b", "log", "openFile", "write"]);
  });

  test("shows a file with the dev and ino that the bare store does", () => {
    const root = folderWith({ file: "" });
    const fs = mounted(hostDirectory(root));
    fs.mount(
      "/wrapped",
      wrapStore(hostDirectory(root), (top) => top),
    );
    const { dev, ino } = fs.statSync("/mnt/file");
    expect(fs.statSync("/wrapped/file")).toMatchObject({ dev, ino });
  });

  test.skipIf(!onLinux)("lets an overlay find out that the disk ignores case", () => {
    const root = `${folderWith({ project: null })}/project`;
    const { lstatSync } = nodeFs;
    const fold = (path) => path.replace(/[^/]*$/, (name) => name.toLowerCase());
    vi.spyOn(nodeFs, "lstatSync").mockImplementation((path, options) => lstatSync(fold(path), options));
    const fs = mounted(new Overlay(wrapStore(hostDirectory(root), (top) => top)));
    fs.writeFileSync("/mnt/added", "one");
    fs.appendFileSync("/mnt/ADDED", " two");
    expect(fs.toJSON("/mnt")).toEqual({ "/mnt/added": "one two" });
  });
});

test("a copy that keeps `open` is no wrapper", () => {
  const root = folderWith({ "a/file": "", b: null });
  const fs = mounted({ ...hostDirectory(`${root}/a`), maxOpen: 5 });
  fs.mount("/b", hostDirectory(`${root}/b`));
  expect(codeOf(() => fs.renameSync("/mnt/file", "/b/file"))).toBe("SUCCESS");
});

test("a handle may be frozen", () => {
  const store = hostDirectory(folderWith({ file: "" }));
  const freeze = (top) =>
    Object.freeze({ stat: () => top.stat(), lookup: (name) => top.lookup(name), close: () => top.close() });
  expect(mounted({ open: (quota) => freeze(store.open(quota)) }).existsSync("/mnt/file")).toBe(true);
});

describe("the host path", () => {
  test("does not let a journal go around a wrapper that refuses it", () => {
    const [root, refuse] = [folderWith({ file: "old" }), failing("EPERM")];
    const host = hostDirectory(root);
    const overlay = new Overlay({ ...host, open: wrapped(host, { createFile: refuse }).open });
    mounted(overlay).writeFileSync("/mnt/file", "secret");
    expect([codeOf(() => overlay.apply()), textsIn(root)]).toEqual(["EPERM", { file: "old" }]);
  });

  const keepingFacts = (store) => ({ ...store, ...wrapped(store, {}) });

  test("lets wrapped folders that commit together be recovered together", () => {
    const roots = [folderWith({ old: "" }), folderWith({ old: "" })];
    const overlays = roots.map((root) => new Overlay(keepingFacts(hostDirectory(root))));
    for (const overlay of overlays) mounted(overlay).unlinkSync("/mnt/old");
    expect(withFault(atPhase(COMMITTED, { after: true }), true, () => Overlay.applyAll(overlays)).struck).toBeTruthy();
    expect(recover(keepingFacts(hostDirectory(roots[1]))).outcome).toBe("completed");
    expect(recover(roots[0]).outcome).toBe("completed");
    expect(roots.map(textsIn)).toEqual([{}, {}]);
  });

  test("is ignored in a wrapper that shows a folder further down", () => {
    const root = folderWith({ "sub/old": "" });
    const store = hostDirectory(root);
    const overlay = new Overlay({ ...store, open: () => hostDirectory(`${root}/sub`).open() });
    mounted(overlay).unlinkSync("/mnt/old");
    withFault(atPhase(COMMITTED, { after: true }), true, () => overlay.apply());
    expect(nodeFs.readFileSync(`${root}/sub/.wasi-linuxfs-journal`, "utf8")).toContain('"journals":[]');
  });
});
