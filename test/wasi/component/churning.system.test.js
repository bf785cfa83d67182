// Guests that make and drop things again and again leave nothing in the host's heap, which is capped at 256 MiB.

import { describe, expect, test } from "vitest";
import { transpileOptions } from "wasi-linuxfs/preview3";
import { transpile } from "../../support/components.js";
import { evalOnNode, runOnNode } from "../../support/nodes.js";
import { CHURN as PREVIEW2 } from "../preview2/guests.js";
import { CHURN as PREVIEW3 } from "../preview3/guests.js";
import { KINDS, STOPPED } from "./churning.js";

const HOST = new URL("churning-host.js", import.meta.url);
const FLAGS = ["--experimental-wasm-jspi", "--expose-gc", "--max-old-space-size=256"];
/** Otherwise the engine's own code moves the heap by half a megabyte either way. */
const STEADY = ["--no-opt", "--no-maglev", "--no-sparkplug", "--no-flush-bytecode", "--no-lazy-feedback-allocation"];
const timeout = 600_000;

async function churnElsewhere(guest, rounds, kinds, flags = []) {
  const args = [...FLAGS, ...flags, HOST, await transpile(guest, transpileOptions()), rounds, ...kinds];
  const { status, stdout, stderr } = runOnNode(24, args, { timeout });
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  return JSON.parse(stdout);
}

describe.for([
  ["0.2", PREVIEW2, 5000],
  ["0.3", PREVIEW3, 300],
])("in WASI %s", ([version, guest, rounds]) => {
  test("two million opens and drops run, and leave nothing", { timeout }, async () => {
    const { opens: once } = await churnElsewhere(guest, 1, ["opens"]);
    const { opens: often } = await churnElsewhere(guest, 1_000_000, ["opens"]);
    expect(once.room).toBeGreaterThan(50);
    expect(often).toMatchObject({ ending: expect.stringContaining(STOPPED), room: once.room });
    // Less than a byte for each round of the second million.
    expect(often.growth).toBeLessThan(1_000_000);
  });

  test("no kind of thing makes the heap grow", { timeout }, async () => {
    const outcomes = await churnElsewhere(guest, rounds, KINDS[version], STEADY);
    for (const kind of KINDS[version]) {
      expect(outcomes[kind].room, kind).toBeGreaterThan(50);
      expect(outcomes[kind].growth, kind).toBeLessThan(50_000);
    }
  });
});

test("a wait too short for a timer does not make Node load its HTTP client, which takes 2 MB", () => {
  const { stdout, stderr } = evalOnNode(
    24,
    `const { nextTurn } = await import("./src/io/sleep.ts");
     await nextTurn();
     console.log(process.moduleLoadList.filter((name) => name.includes("undici")).length);`,
  );
  expect(stdout, stderr).toBe("0\n");
});
