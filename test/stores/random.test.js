// Random programs, run on a store and on the in-memory filesystem, which is itself compared with Linux.
// STORE_SEEDS=2000 makes a long run.

import { expect, test } from "vitest";
import { awaitStores, constants as linux, FileSystem, isWaiting, Overlay, verify } from "#checked";
import { Random } from "../support/random.js";
import { drawCall, runnerOn } from "./random-calls.js";
import { BACKINGS, CACHED, cached, delayed, describeTree, mounted, OVERLAYS, STORES } from "./support.js";
import { WAITING, waiting } from "./support.js";

const SEEDS = Array.from({ length: Number(process.env.STORE_SEEDS ?? 8) }, (_, index) => index + 1);

/** Runs random calls on both filesystems, calling `between` after each. */
function compare(fs, model, random, count, between) {
  const [ours, theirs] = [runnerOn(fs), runnerOn(model)];
  const history = [];
  while (history.length < count) {
    const call = drawCall(random);
    const [actual, expected] = [ours.run(call), theirs.run(call)];
    history.push(`${call.join(" ")}: ${String(expected).slice(0, 40)}`);
    if (actual !== expected) expect(actual, history.filter((line) => !/: E/.test(line)).join("\n")).toBe(expected);
    between?.();
  }
  ours.exit();
  theirs.exit();
  expect(describeTree(fs, "/")).toEqual(describeTree(model, "/"));
  verify(fs);
}

const describeTop = (fs) => fs.readdirSync("/").sort();

/** The paths whose type, bytes or mode differ. */
function differingPaths(before, after) {
  const essence = (entry) => entry && JSON.stringify([entry.mode, entry.bytes, entry.target]);
  return Object.keys({ ...before, ...after }).filter((path) => essence(before[path]) !== essence(after[path]));
}

function expectChangesToCover(changes, before, after) {
  for (const { path, kind } of changes.filter(({ path }) => path !== ".")) {
    expect(kind, path).toBe(!before[path] ? "added" : !after[path] ? "deleted" : "changed");
    expect(before[path] ?? after[path], path).toBeDefined();
  }
  expect(changes.map(({ path }) => path)).toEqual(expect.arrayContaining(differingPaths(before, after)));
}

test.each(Object.entries({ ...BACKINGS, ...CACHED }))("%s behaves as the in-memory filesystem", (_, make) => {
  for (const seed of SEEDS) {
    const fs = mounted(make().store, { path: "/" });
    compare(fs, new FileSystem(), new Random(seed), 500);
    fs.unmount("/");
  }
});

test.each([
  ...Object.entries(WAITING),
  ["a store that waits and whose answers keep", () => waiting({ answersKeep: true })],
  ["an overlay on a store that waits", () => waiting({ overlay: true })],
  ["a cached store that waits", () => waiting({ cache: true })],
])("%s does too", (_, make) => {
  for (const seed of SEEDS.slice(0, SEEDS.length / 4))
    compare(mounted(make().store, { path: "/" }), new FileSystem(), new Random(seed), 500);
});

test.each([
  ["a store that waits", (store) => store],
  ["a store whose answers keep", (store) => ({ ...store, facts: { answersKeep: true } })],
  ["an overlay on a store that waits", (store) => new Overlay(store)],
  ["a cached store that waits", (store) => cached(store)],
])("calls that overlap on %s each take effect at one instant", async (_, stack) => {
  for (const seed of SEEDS) {
    const store = delayed(BACKINGS["a host directory"]().store, seed, { atOnce: seed % 2 ? 0 : 0.5 });
    const [fs, model, random] = [mounted(stack(store), { path: "/" }), new FileSystem(), new Random(seed)];
    async function actor() {
      const [ours, theirs] = [runnerOn(fs), runnerOn(model)];
      for (let count = 0; count < 150; count++) {
        const drawn = drawCall(random);
        // Each must be one call of the core.
        const call = drawn[0] === "open" && ours.isUsed(drawn[1]) ? ["close", drawn[1]] : drawn;
        await awaitStores(() => {
          const actual = ours.run(call);
          if (!isWaiting()) expect(actual, `seed ${seed}: ${call}`).toBe(theirs.run(call));
        });
      }
      for (const runner of [ours, theirs]) runner.exit();
    }
    await Promise.all([actor(), actor(), actor()]);
    expect(await awaitStores(() => describeTop(fs))).toEqual(describeTop(model));
    verify(fs);
    await fs.unmountAsync("/");
    await expect.poll(() => store.openHandles, { interval: 1 }).toBe(0);
  }
});

const ALL_OVERLAYS = { ...OVERLAYS, "a cached overlay": CACHED["a cached overlay"] };

test.each(Object.entries(ALL_OVERLAYS))("%s does too, and applies what it shows", (_, make) => {
  for (const seed of SEEDS) {
    const { store, outside, root } = make();
    const [fs, model, random] = [mounted(store, { path: "/" }), new FileSystem(), new Random(seed)];
    const { bfree, ffree } = fs.process().statfs("/");
    for (let round = 0; round < 4; round++) {
      const before = describeTree(outside, root);
      compare(fs, model, random, 150);
      const view = describeTree(fs, "/");
      expect(describeTree(outside, root)).toEqual(before);
      expectChangesToCover(store.changes(), before, view);
      expect(describeTree(mounted(store.fork()), "/mnt")).toEqual(view);

      store.apply();
      expect(describeTree(outside, root)).toEqual(view);
      expect(store.changes()).toEqual([]);
      expect(fs.process().statfs("/")).toMatchObject({ bfree, ffree });
    }
    compare(fs, model, random, 300, () => random.below(10) || store.apply());

    store.apply();
    const applied = describeTree(outside, root);
    compare(fs, model, random, 100);
    store.drop();
    expect(describeTree(fs, "/")).toEqual(applied);
    expect(fs.process().statfs("/")).toMatchObject({ bfree, ffree });
    fs.unmount("/");
  }
});

test("an overlay can be applied to another overlay", () => {
  for (const seed of SEEDS) {
    const { store: middle } = OVERLAYS["an overlay on a memfs volume"]();
    const top = new Overlay(middle);
    const [fs, model, random] = [mounted(top, { path: "/" }), new FileSystem(), new Random(seed)];
    compare(fs, model, random, 400, () => random.below(40) || top.apply());
    top.apply();
    expect(describeTree(mounted(middle), "/mnt")).toEqual(describeTree(model, "/"));
  }
});

test.each(Object.entries(STORES))(
  "%s leaves the core sound while others change it, and then agrees with them",
  (_, make) => {
    for (const seed of SEEDS) {
      const { store, lower = store } = make();
      const [fs, other, random] = [mounted(store, { path: "/" }), mounted(lower, { path: "/" }), new Random(seed)];
      const runners = [runnerOn(fs), runnerOn(other)];
      for (let count = 0; count < 500; count++) {
        const call = drawCall(random);
        // EIO would be an exception in a store.
        expect(random.pick(runners).run(call) ?? "", `seed ${seed}: ${call}`).toMatch(/^(?!EIO)/);
      }
      for (const runner of runners) runner.exit();
      store.drop?.();
      expect(describeTree(fs, "/"), `seed ${seed}`).toEqual(describeTree(other, "/"));
      for (const each of [fs, other]) verify(each);
      for (const each of [fs, other]) each.unmount("/");
    }
  },
);

test("a store that tells random lies leaves the core sound, and nothing open", () => {
  const LIES = [
    { ino: 1 },
    { nlink: 0 },
    { size: 2 ** 62 },
    ...["S_IFDIR", "S_IFREG", "S_IFLNK", "S_IFIFO"].map((type) => ({ mode: linux[type] | 0o777 })),
  ];
  for (const seed of SEEDS) {
    const random = new Random(seed);
    let open = 0;
    function lying(handle) {
      open++;
      const get = (_, method) =>
        handle[method] &&
        ((...args) => {
          if (method === "close") open--;
          const answer = handle[method](...args.map((arg) => honest.get(arg) ?? arg));
          if (answer?.close) return lying(answer);
          if (!isLying || random.below(10) || !["stat", "lookup"].includes(method)) return answer;
          return random.below(8) ? { ...(answer ?? handle.stat()), ...random.pick(LIES) } : undefined;
        });
      const liar = new Proxy({}, { get });
      honest.set(liar, handle);
      return liar;
    }
    const honest = new WeakMap();
    let isLying = false;
    const { store } = BACKINGS["a memfs volume"]();
    const fs = mounted({ open: (quota) => lying(store.open(quota)) }, { path: "/" });
    const runner = runnerOn(fs);
    isLying = true;
    for (let count = 0; count < 1000; count++) expect(runner.run(drawCall(random)) ?? "").toBeTypeOf("string");
    isLying = false;
    runner.exit();
    verify(fs);
    fs.unmount("/");
    expect(open, `seed ${seed}`).toBe(0);
  }
});
