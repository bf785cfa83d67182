import { expect, test } from "vitest";
import { fuzz } from "./fuzzer.js";

test("a damaged zip is refused with an errno, or gives only files with the right CRC", async () => {
  const outcomes = new Set();
  for (let seed = 1; seed <= 300; seed++) {
    outcomes.add(await fuzz(seed).catch((cause) => Promise.reject(new Error(`seed ${seed}`, { cause }))));
  }
  expect([...outcomes].sort()).toEqual(["loaded", "mounted", "refused"]);
});
