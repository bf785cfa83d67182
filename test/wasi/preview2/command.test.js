// `wasi-linuxfs run` on components.

import { spawnSync } from "node:child_process";
import * as host from "node:fs";
import { dirname, join } from "node:path";
import { parse } from "@bytecodealliance/jco";
import { afterAll, describe, expect, test } from "vitest";
import { CLI, command } from "../../cli/command.js";
import { embed } from "../../support/components.js";
import { scratch } from "../../support/scratch.js";
import { ADAPTED, DIRECT } from "./guests.js";

const SHARED_CACHE = scratch(afterAll);

const run = (args, cache = SHARED_CACHE) =>
  command(["run", ...args], { env: { ...process.env, XDG_CACHE_HOME: cache } });

const ADDER = await embed(
  "package test:adder; world adder { export add-up: func(a: u32, b: s64) -> s64; }",
  await parse(`(module (func (export "add-up") (param i32 i64) (result i64)
    (i64.add (i64.extend_i32_u (local.get 0)) (local.get 1))))`),
);
const add = (cache) => run(["--invoke", "add-up", ADDER, "2", "9007199254740993"], cache);
const SUM = { status: 0, stdout: "9007199254740995\n", stderr: "" };

test("a component takes the flags that a module does", () => {
  const folder = scratch();
  host.writeFileSync(join(folder, "f"), "");
  const refused = run(["--trace", "--read-only", `${folder}::/`, DIRECT, "unlink", "f"]);
  expect(refused.status).toBe(1);
  expect(refused.stderr).toContain('.unlink-file-at("f") = read-only (/ is a read-only mount)\n');
  expect(run(["--dir", `${folder}::/`, DIRECT, "unlink", "f"])).toEqual({ status: 0, stdout: "", stderr: "" });
  expect(host.readdirSync(folder)).toEqual([]);
});

test("the status is the guest's, or 134 and one line after a trap", () => {
  expect(run([DIRECT, "exit"])).toEqual({ status: 42, stdout: "", stderr: "" });
  expect(run([DIRECT, "greedy"])).toMatchObject({ status: 134, stderr: expect.stringMatching(/^.*random.*\n$/) });
});

test("a command inside the preview 1 adapter keeps its exit code, and meets every name that it deletes", () => {
  const folder = scratch();
  host.mkdirSync(join(folder, "d"));
  for (let index = 0; index < 1000; index++) host.writeFileSync(join(folder, `d/file-${index}`), "");
  expect(run(["--dir", `${folder}::/`, ADAPTED, "drain"]).stdout).toBe("1000\nok\n");
  expect(run([ADAPTED, "exit"])).toEqual({ status: 42, stdout: "", stderr: "" });
});

test("--invoke calls a function of the world, and checks its arguments", () => {
  expect(add()).toEqual(SUM);
  expect(run(["--invoke", "add-up", ADDER, "x", "1"])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('"x" is not a number'),
  });
  expect(run(["--invoke", "stop", ADDER]).stderr).toContain("exports no function stop");
  expect(run([ADDER]).stderr).toContain("does not export wasi:cli/run");
});

test("--save still saves when the function returns an error", async () => {
  const folder = scratch();
  const [guest, archive] = [join(folder, "guest.wasm"), join(folder, "out.tar")];
  const text = `(component
    (core module $code (func (export "fail") (result i32) i32.const 1))
    (core instance $instance (instantiate $code))
    (func (export "fail") (result (result)) (canon lift (core func $instance "fail"))))`;
  host.writeFileSync(guest, await parse(text));
  const { status, stderr } = run(["--save", archive, "--invoke", "fail", guest]);
  expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringContaining("fail returned an error") });
  expect(host.existsSync(archive)).toBe(true);
});

test("a component that cannot run gets one line that says why", async () => {
  const foreign = await embed("package test:a; interface b { c: func(); } world d { import b; export e: func(); }");
  expect(run([foreign])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^.*imports test:a\/b, which.*\n$/),
  });
  const invalid = join(scratch(), "invalid.wasm");
  host.writeFileSync(invalid, "\0asm\x0d\0\x01\0\x01\x02no");
  expect(run([invalid])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^.*jco cannot transpile it: .*\n$/),
  });
});

test("without jco, one line says what to install", () => {
  const installed = scratch();
  const manifest = JSON.parse(host.readFileSync("package.json", "utf8"));
  host.cpSync(dirname(CLI), join(installed, "dist/node"), { recursive: true });
  host.cpSync("package.json", join(installed, "package.json"));
  for (const name of Object.keys(manifest.dependencies ?? {})) {
    host.cpSync(join("node_modules", name), join(installed, "node_modules", name), { recursive: true });
  }
  const args = [join(installed, "dist/node/cli.js"), "run", ADDER];
  const { status, stderr } = spawnSync(process.execPath, args, { encoding: "utf8", env: {} });
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^.*: npm install @bytecodealliance\/jco\n$/)]);
});

describe("the cache", () => {
  function primed() {
    const cache = scratch();
    expect(add(cache)).toEqual(SUM);
    const folder = join(cache, "wasi-linuxfs");
    const [entry, ...others] = host.readdirSync(folder).map((name) => join(folder, name));
    expect(others).toEqual([]);
    return { cache, folder, entry };
  }

  test("is private and reused, and a damaged entry is replaced while the oldest go", () => {
    const { cache, folder, entry } = primed();
    const { ino, mode, size } = host.statSync(entry);
    expect([host.statSync(folder).mode & 0o777, mode & 0o777]).toEqual([0o700, 0o600]);
    expect([add(cache), host.statSync(entry).ino]).toEqual([SUM, ino]);

    const old = Array.from({ length: 40 }, (_, index) => join(folder, String(index).padStart(64, "0")));
    for (const [index, path] of old.entries()) {
      host.writeFileSync(path, "");
      host.utimesSync(path, index, index);
    }
    host.truncateSync(entry, 100);
    expect([add(cache), host.statSync(entry).size]).toEqual([SUM, size]);
    expect(old.filter(host.existsSync)).toEqual(old.slice(-31));
  });

  test("is neither read nor written when others can write to it, and need not exist", () => {
    const { cache, folder, entry } = primed();
    host.chmodSync(folder, 0o777);
    host.utimesSync(entry, 1, 1);
    expect([add(cache), host.statSync(entry).mtimeMs]).toEqual([SUM, 1000]);
    expect(add(entry)).toEqual(SUM);
  });
});
