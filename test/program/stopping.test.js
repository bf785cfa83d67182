import { expect, test } from "vitest";
import { compile } from "#checked";
import { ALWAYS_STOPPED, IMPORTERS, STOPPED_BY_ALL } from "./slow-guests.js";
import { checkStops } from "./stopping.js";
import { assemble } from "./support.js";

test.for(Object.entries({ ...ALWAYS_STOPPED, ...STOPPED_BY_ALL, ...IMPORTERS }))("all checks stop %s", ([, guest]) =>
  checkStops(guest, "all"),
);

test.for(Object.entries(ALWAYS_STOPPED))("some checks stop %s", ([, guest]) => checkStops(guest, "some"));

test("a start function has the deadline", async () => {
  const program = await compile(await assemble("(module (func $spin (loop (br 0))) (start $spin))"));
  await expect(program.instantiate({ timeout: 10 })).rejects.toMatchObject({ name: "TimeoutError" });
});

test("a guest cannot catch the overflow of the stack, and so keep a check from running", async () => {
  const recurse = "try (call $f) catch_all end";
  const program = await compile(await assemble(`(module (func $f (export "f") ${recurse} ${recurse}))`));
  expect((await program.instantiate()).exports.f).toThrow(RangeError);
});
