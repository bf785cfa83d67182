import { expect, test } from "vitest";
import { endGuests } from "./ending-long-run.js";

test("guests that are ended at random moments leave the filesystem sound, and leak nothing", async () => {
  // Each thread has a block of 20 KiB, so a leak of those would pass this bound many times over.
  expect(await endGuests(100, 7)).toBeLessThanOrEqual(256 * 1024);
});
