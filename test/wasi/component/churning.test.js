// Guests that make and drop things again and again get every charge back. churning.system.test.js watches the heap.

import { describe, expect, test } from "vitest";
import { loadComponent } from "wasi-linuxfs/preview3";
import { CHURN as PREVIEW2 } from "../preview2/guests.js";
import { CHURN as PREVIEW3 } from "../preview3/guests.js";
import { filesOf } from "./built-ins.js";
import { churn, KINDS, STOPPED } from "./churning.js";
import { hasJSPI } from "./jspi.js";

/** Enough for the smallest charge, if it were kept, to take the room of one thing that the guest hoards. */
const ROUNDS = 15;

async function expectAllRefunded(component, kind, rounds) {
  const once = await churn(component, kind, 1);
  expect(once.ending).toContain(STOPPED);
  expect(once.room).toBeGreaterThan(50);
  expect(await churn(component, kind, rounds)).toEqual(once);
}

describe("in WASI 0.2, many rounds leave as much room as one", async () => {
  const component = await loadComponent(await filesOf(PREVIEW2));
  test.for(KINDS[0.2])("%s", (kind) => expectAllRefunded(component, kind, 10 * ROUNDS));
});

describe.skipIf(!hasJSPI)("in WASI 0.3, many rounds leave as much room as one", async () => {
  const component = hasJSPI && (await loadComponent(await filesOf(PREVIEW3)));
  test.for(KINDS[0.3])("%s", (kind) => expectAllRefunded(component, kind, ROUNDS));
  // Only a call that the host delays can be cancelled, and it delays one in about 32,000.
  test("cancelled opens", () => expectAllRefunded(component, "cancelled opens", 20_000));
});
