import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { parseArguments } from "../../src/cli/arguments.ts";
import { scratch } from "../support/scratch.js";
import { assemble, CLI, command, expectOneLine, guest } from "./command.js";

const FOR_EVER = "(loop $again (br $again))";
const timeoutOf = (text) => parseArguments(["run", `--timeout=${text}`, "g"]).timeout;

describe("--timeout", () => {
  test("takes seconds, or a unit", () => {
    expect(["2", ".5", "250ms", "1.5s", "2m", "1h"].map(timeoutOf)).toEqual([2000, 500, 250, 1500, 120e3, 3600e3]);
    for (const text of ["0", "-1", "soon", "", "25d"]) expect(() => timeoutOf(text)).toThrow("needs a duration");
  });

  test("stops a guest that loops, and applies nothing", () => {
    const cwd = scratch();
    const args = ["run", "--timeout", "1", "--overlay", ".", "--apply", guest(`(call $make) ${FOR_EVER}`)];
    const { status, stderr } = command(args, { cwd });
    expect(status).toBe(124);
    expect(stderr).toMatch(/stopped after 1 s\n.*nothing was applied/);
    expect(readdirSync(cwd)).toEqual([]);
  });

  test("stops a guest whose output nobody takes", async () => {
    const args = [CLI, "run", "--timeout", "1", guest("(loop $again (call $hello) (br $again))")];
    const child = spawn(process.execPath, args, { stdio: ["ignore", "pipe", "ignore"] });
    expect(await once(child, "exit")).toEqual([124, null]);
  });

  test("leaves a guest that ends in time its output, its status and its changes", () => {
    const cwd = scratch();
    const args = ["run", "--timeout", "1h", "--overlay", ".", "--apply", guest("(call $make) (call $hello)")];
    expect(command(args, { cwd })).toEqual({ status: 0, stdout: "hello\n", stderr: "" });
    expect(readdirSync(cwd)).toEqual(["made"]);
  });
});

describe("--max-memory", () => {
  const growing = () =>
    assemble(`(memory 2) (func $grow (export "grow") (param i32) (result i32) (memory.grow (local.get 0)))`);
  const grow = (size, ...args) => command(["run", "--max-memory", size, "--invoke", "grow", growing(), ...args]);

  test("lets memory grow up to the limit and no further", () => {
    expect([grow("256K", "2").stdout, grow("256K", "3").stdout]).toEqual(["2\n", "-1\n"]);
  });

  test("refuses a guest that needs more to start", () => {
    expectOneLine(grow("64K", "0"), 1, "needs 131072 bytes of memory to start, which is more than --max-memory");
  });
});

describe("a guest with threads", () => {
  /** Waits for its thread to run `inThread`, and exits with the result of `thread-spawn`. */
  const threaded = (inThread) =>
    assemble(`
      (import "env" "memory" (memory 1 1 shared))
      (import "wasi" "thread-spawn" (func $spawn (param i32) (result i32)))
      (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
      (func $thread (export "wasi_thread_start") (param i32 i32)
        ${inThread}
        (i32.atomic.store (i32.const 0) (i32.const 1))
        (drop (memory.atomic.notify (i32.const 0) (i32.const 1))))
      (func $main (export "_start") (local $id i32)
        (local.set $id (call $spawn (i32.const 0)))
        (if (i32.gt_s (local.get $id) (i32.const 0))
          (then (drop (memory.atomic.wait32 (i32.const 0) (i32.const 0) (i64.const -1)))))
        (call $exit (local.get $id)))`);

  test("keeps its values across a wait", () => expect(command(["run", threaded("")]).status).toBe(1));

  test("is ended by a trap in any thread", () => {
    expectOneLine(command(["run", threaded("(unreachable)")]), 134, "the guest trapped: unreachable");
  });

  test("gets EAGAIN past --max-threads", () => {
    expect(command(["run", "--max-threads", "0", threaded("")]).status).toBe(256 - 6);
  });
});
