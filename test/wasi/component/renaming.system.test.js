// Renames each function of jco's runtime in turn, whether or not we know that the repairs rely on it.

import { expect, test } from "vitest";
import { transpileOptions } from "wasi-linuxfs/preview3";
import { transpile } from "../../support/components.js";
import { runOnNode } from "../../support/nodes.js";
import { CHURN as PREVIEW2 } from "../preview2/guests.js";
import { CHURN as PREVIEW3 } from "../preview3/guests.js";
import { STOPPED } from "./churning.js";

const HOST = new URL("renaming-host.js", import.meta.url);
const timeout = 600_000;

test.for([
  ["0.2", PREVIEW2],
  ["0.3", PREVIEW3],
])("a hoarding guest of WASI %s is refused or stopped", { timeout }, async ([, guest]) => {
  const args = ["--experimental-wasm-jspi", HOST, await transpile(guest, transpileOptions())];
  const { status, stdout, stderr } = runOnNode(24, args, { timeout });
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  const [{ room }, outcomes] = JSON.parse(stdout);
  expect(Object.keys(outcomes).length).toBeGreaterThan(100);
  for (const [name, outcome] of Object.entries(outcomes)) {
    if (outcome.code === "ERR_WASI_UNKNOWN_RUNTIME") continue;
    expect(outcome, name).toMatchObject({ ending: expect.stringContaining(STOPPED) });
    // Without the repairs jco's handles are not charged, so 0.2 has a little more room.
    expect(outcome.room, name).toBeLessThan(1.1 * room);
  }
});
