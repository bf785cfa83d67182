import { describe, expect, test } from "vitest";
import { replayOn, traces } from "./replay-on.js";
import { BACKINGS, describeTree, OVERLAYS } from "./support.js";

/** How many steps build the starting tree: as many as come before the first removal, and leave nothing open. */
function lengthOfSetup(steps) {
  let length = 0;
  let open = 0;
  for (const [index, [call, , answer]] of steps.entries()) {
    if (["unlinkat", "renameat2", "drain"].includes(call)) break;
    if (!answer?.errno) open += { openat: 1, close: -1 }[call] ?? 0;
    if (open === 0) length = index + 1;
  }
  return length;
}

test("there are 730 traces", () => expect(traces).toHaveLength(730));

test.each(Object.entries(BACKINGS))("%s gives Linux's answers", (_, make) => {
  expect(traces.flatMap(({ name, steps }) => replayOn(make().store, name, steps))).toEqual([]);
});

describe("an overlay gives Linux's answers", () => {
  const onHost = OVERLAYS["an overlay on a host directory"];
  const onMemfs = OVERLAYS["an overlay on a memfs volume"];

  test("over nothing", () => {
    expect(traces.flatMap(({ name, steps }) => replayOn(onMemfs().store, name, steps))).toEqual([]);
  });

  test("over the starting tree, which it leaves alone until it is applied", () => {
    const differences = traces.flatMap(({ name, steps }) => {
      const { store, lower, outside, root } = onHost();
      const setup = lengthOfSetup(steps);
      expect(replayOn(lower, name, steps.slice(0, setup))).toEqual([]);
      const original = describeTree(outside, root, { times: true });
      return replayOn(store, name, steps.slice(setup), {
        afterAll(fs) {
          expect(describeTree(outside, root, { times: true }), name).toEqual(original);
          const view = describeTree(fs, "/mnt");
          store.apply();
          expect(describeTree(outside, root), name).toEqual(view);
        },
      });
    });
    expect(differences).toEqual([]);
    expect(traces.filter(({ steps }) => lengthOfSetup(steps) > 0).length).toBeGreaterThan(700);
  });

  test("when it is applied after every step", () => {
    const differences = traces.flatMap(({ name, steps }) => {
      const { store } = onMemfs();
      return replayOn(store, name, steps, { afterEach: () => store.apply() });
    });
    expect(differences).toEqual([]);
  });
});
