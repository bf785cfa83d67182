import { expect, test } from "vitest";
import * as errno from "../../assembly/abi/errno.ts";
import { errnoName, errnoNumber } from "../../src/base/errors.ts";

test("each of the core's errnos has its name and its number", () => {
  for (const [name, number] of Object.entries(errno))
    expect([errnoName(number), errnoNumber(name)]).toEqual([name, number]);
  expect([undefined, "", "constructor"].map(errnoNumber)).toEqual([undefined, undefined, undefined]);
});
