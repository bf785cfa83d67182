// maxHostBytes, for what a guest makes in jco's runtime without calling the host.

import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { expect, test } from "vitest";
import { loadComponent, WASIPreview2 } from "#checked";
import { COMPOSED, filesOf, HOARDERS, NEW_ERROR, NEW_RESOURCE, repeating, THREAD_HOARDER } from "./built-ins.js";
import { hasJSPI } from "./jspi.js";

const TRAP = "maxHostBytes is 1000000";

async function instantiate(path) {
  const component = await loadComponent(await filesOf(path));
  const wasi = new WASIPreview2({ maxHostBytes: 1_000_000 });
  return component.instantiate(wasi);
}

/** How much more the heap holds after `work` than before it. */
function growthBy(work) {
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc");
  const used = () => (collect(), process.memoryUsage().heapUsed);
  const before = used();
  work();
  return used() - before;
}

test.for(Object.keys(HOARDERS))("a guest that hoards through %s is stopped", async (name) => {
  const { repeat } = await instantiate(HOARDERS[name]);
  expect(() => repeat(name === "errCtxNew" ? 20 : 5000)).toThrow(TRAP);
});

test.skipIf(!hasJSPI)("a guest that hoards threads is stopped", async () => {
  const instance = await instantiate(THREAD_HOARDER);
  await expect(async () => instance.repeat(200)).rejects.toThrow(TRAP);
  instance._util.stop();
});

test("error contexts that are dropped are refunded", async () => {
  const canons = { make: NEW_ERROR, drop: ["error-context.drop", "(param i32)"] };
  const { repeat } = await instantiate(
    await repeating(canons, "(call $drop (call $make (i32.const 0) (i32.const 999)))"),
  );
  expect(() => repeat(10_000)).not.toThrow();
});

test("resources that are dropped leave nothing, whatever the guest calls its imports", async () => {
  const canons = { make: NEW_RESOURCE, drop: ["resource.drop $thing", "(param i32)"] };
  const body = "(call $drop (call $make (local.get $round)))";
  const { repeat } = await instantiate(await repeating(canons, body, "._createdReps.has( .getBuffer("));
  expect(growthBy(() => repeat(1_000_000))).toBeLessThan(2_000_000);
});

test("resources that pass between the parts of a component keep their numbers, and leave nothing", async () => {
  const { use } = await instantiate(COMPOSED);
  let wrong = 0;
  const growth = growthBy(() => {
    for (let number = 1; number < 100_000; number++) if (use(number) !== number) wrong++;
  });
  expect(wrong).toBe(0);
  expect(growth).toBeLessThan(2_000_000);
});
