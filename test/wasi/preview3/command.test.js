// `wasi-linuxfs run` on components of WASI 0.3.

import * as host from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { command, expectOneLine } from "../../cli/command.js";
import { scratch } from "../../support/scratch.js";
import { hasJSPI } from "../component/jspi.js";
import { DIRECT } from "./guests.js";

const env = { ...process.env, XDG_CACHE_HOME: scratch(afterAll) };
const run = (args, input) => command(["run", ...args], { env, input });

test.skipIf(hasJSPI)("without JSPI, one line says which Node is needed", () => {
  expectOneLine(run([DIRECT, "exit"]), 1, "Node has from version 24");
});

describe.for([
  ["in the command's own thread", []],
  ["in a Worker", ["--timeout", "100"]],
])("%s, a guest", { skip: !hasJSPI }, ([, flags]) => {
  test("has standard streams and an exit code", () => {
    expect(run([...flags, DIRECT, "echo", "100"], "typed")).toEqual({ status: 0, stdout: "typed", stderr: "" });
    expect(run([...flags, DIRECT, "exit"])).toEqual({ status: 42, stdout: "bye\n", stderr: "" });
    expect(run([...flags, DIRECT, "trap"])).toMatchObject({ status: 134, stdout: "bye\n" });
  });

  test("deletes a host file only where it may", () => {
    const folder = scratch();
    host.writeFileSync(join(folder, "f"), "");
    const unlink = (...mount) => run([...flags, ...mount, `${folder}::/`, DIRECT, "unlink", "f"]);
    expect(unlink("--trace", "--read-only").stderr).toContain('"f") = read-only (/ is a read-only mount)\n');
    expect([unlink("--overlay").status, host.readdirSync(folder)]).toEqual([0, ["f"]]);
    expect([unlink("--dir").status, host.readdirSync(folder)]).toEqual([0, []]);
  });
});
