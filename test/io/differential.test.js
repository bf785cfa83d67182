import { describe, expect, test } from "vitest";
import { randomCase } from "./cases.js";
import { canCompare, command, differences, library } from "./differential.js";

const cases = (first, count, options) =>
  Array.from({ length: count }, (_, index) => randomCase(first + index, options));

describe.skipIf(!canCompare)("random calls on descriptors 0 to 2 give what they give on Linux", () => {
  test("in the library", () => expect(differences(library(), cases(1, 80))).toEqual([]));

  test("in a Worker", () => expect(differences(library(undefined, "worker"), cases(101, 40))).toEqual([]));

  test("in the command", () => expect(differences(command(), cases(201, 6, { readersLeave: false }))).toEqual([]));

  test("and the comparison notices a program that takes input when it polls", () => {
    const streams = [{ kind: "pipe", text: "abc" }, { kind: "null" }, { kind: "null" }];
    const greedy = (directory) => {
      const { command: words } = command()(directory);
      return { command: ["sh", "-c", '"$@"; head -c 1', "sh", ...words] };
    };
    expect(differences(greedy, [{ streams, calls: ["poll,0,0,0"] }])).toEqual([expect.stringMatching(/unread of 0/)]);
  });
});
