import nodeFs from "node:fs";
import { Volume } from "memfs";
import { FileSystem, hostDirectory, nodeFsStore, Overlay } from "#checked";
import { scratch } from "../support/scratch.js";
import { mountDelayed } from "./keeper.js";

export { delayed, intercepted } from "./delayed.js";

export const onLinux = process.platform === "linux";

// Host files get the modes that tests expect whatever the user's umask is.
process.umask(0o022);

let reporting;

/** `store` in the wrapper that docs/stores.md shows, which is taken from the page itself. */
export function asInTheDocs(store) {
  if (!reporting) {
    const page = nodeFs.readFileSync(new URL("../../docs/stores.md", import.meta.url), "utf8");
    reporting = new Function(`return ${/^function reporting[^]*?^\}/m.exec(page)[0]}`)();
  }
  return reporting(store, () => {});
}

/** Each makes an empty store. `outside` is shaped like node:fs, and has the same files at `root`. */
export const BACKINGS = {
  "a host directory": () => host({}),
  "a host directory by checked paths": () => host({ checkedPaths: true }),
  "a wrapped host directory"() {
    const backing = host({});
    return { ...backing, store: asInTheDocs(backing.store) };
  },
  "a memfs volume"() {
    const outside = new Volume();
    outside.mkdirSync("/data", 0o755);
    return { store: nodeFsStore(outside, "/data"), outside, root: "/data" };
  },
};

export const OVERLAYS = Object.fromEntries(
  Object.entries(BACKINGS).map(([name, make]) => [
    `an overlay on ${name}`,
    () => {
      const backing = make();
      return { ...backing, store: new Overlay(backing.store), lower: backing.store };
    },
  ]),
);

export const STORES = { ...BACKINGS, ...OVERLAYS };

/** Makes `mounted` give `store` the option `cache`. */
export const cached = (store) => Object.assign(store, { cache: true });

export const CACHED = {
  "a cached host directory": () => withCache(host({})),
  "a cached overlay": () => withCache(OVERLAYS["an overlay on a host directory"]()),
};

const withCache = (backing) => ({ ...backing, store: cached(backing.store) });

/** Like `BACKINGS`, but each `store` only describes one to `mounted`, which has another thread run it. */
export const WAITING = {
  "a store that answers after random delays": () => waiting({}),
  "a store that waits only at times": () => waiting({ atOnce: 0.6 }),
};

export function waiting(options) {
  const backing = host({});
  return { ...backing, store: { delayedRoot: backing.root, ...options } };
}

function host(options) {
  const root = scratch();
  nodeFs.chmodSync(root, 0o755);
  return { store: hostDirectory(root, options), outside: nodeFs, root };
}

/** A filesystem with `store` at `path`. */
export function mounted(store, { path = "/mnt", readOnly, cache = store.cache, ...limits } = {}) {
  const fs = new FileSystem(store.delayedRoot ? { ...limits, shared: true } : limits);
  fs.mkdirSync(path, { recursive: true });
  if (store.delayedRoot) mountDelayed(fs, path, store, { readOnly, cache });
  else fs.mount(path, store, { readOnly, cache });
  return fs;
}

/** Writes `{ "dir/file": "text", "empty-dir": null }` below `root`. */
export function fill({ outside, root }, tree) {
  for (const [path, text] of Object.entries(tree)) {
    const directory = text === null ? path : path.split("/").slice(0, -1).join("/");
    outside.mkdirSync(`${root}/${directory}`, { recursive: true, mode: 0o755 });
    if (text !== null) outside.writeFileSync(`${root}/${path}`, text, { mode: 0o644 });
  }
}

/** `store`, with `methods` in place of those that its handles have. One that is undefined is left out. */
export function wrapped(store, methods) {
  const originals = new WeakMap();
  function wrap(handle) {
    const forward =
      (name) =>
      (...args) => {
        const answer = handle[name](...args.map((arg) => originals.get(arg) ?? arg));
        return /^(open|createFile)/.test(name) ? wrap(answer) : answer;
      };
    const get = (_, name) =>
      name in methods ? methods[name] : typeof handle[name] === "function" ? forward(name) : undefined;
    const wrapper = new Proxy({}, { get });
    originals.set(wrapper, handle);
    return wrapper;
  }
  return { open: (quota) => wrap(store.open(quota)) };
}

/** A scratch folder that holds `tree`. */
export function folderWith(tree) {
  const root = scratch();
  fill({ outside: nodeFs, root }, tree);
  return root;
}

export function errorOf(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
}

/** All that is below `root`, by relative path. `fs` is shaped like node:fs. */
export function describeTree(fs, root, { times = false } = {}) {
  const tree = {};
  const firstNames = new Map();
  const pending = [""];
  for (const directory of pending) {
    for (const name of fs.readdirSync(`${root}/${directory}`).sort()) {
      const path = directory + name;
      const stats = fs.lstatSync(`${root}/${path}`);
      if (!firstNames.has(stats.ino)) firstNames.set(stats.ino, path);
      const entry = (tree[path] = { nlink: stats.nlink, sameAs: firstNames.get(stats.ino) });
      if (stats.isSymbolicLink()) entry.target = fs.readlinkSync(`${root}/${path}`);
      else entry.mode = stats.mode;
      if (stats.isFile()) entry.bytes = Buffer.from(fs.readFileSync(`${root}/${path}`)).toString("latin1");
      if (stats.isDirectory()) pending.push(`${path}/`);
      if (times) entry.times = [stats.mtimeMs, stats.ctimeMs];
    }
  }
  return tree;
}

/** How many of this process's descriptors lead to `root` or below. Linux only. */
export function descriptorsIn(root) {
  const targets = nodeFs.readdirSync("/proc/self/fd").map((fd) => {
    try {
      return nodeFs.readlinkSync(`/proc/self/fd/${fd}`);
    } catch {
      return "";
    }
  });
  return targets.filter((target) => target.startsWith(root)).length;
}
