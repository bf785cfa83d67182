import { describe, expect, test } from "vitest";
import * as groups from "./cases.js";
import { Script } from "./script.js";
import { runSubject } from "./subject.js";

describe.each(Object.entries(groups))("%s", (_, cases) => {
  test.each(Object.entries(cases))("%s", (_, write) => {
    const script = new Script(write);
    const { answers, broken } = runSubject(script);
    expect(script.surprises(answers, "ours")).toEqual([]);
    expect(broken).toBeUndefined();
  });
});
