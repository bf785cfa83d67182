import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { compileC } from "../support/guests.js";
import { scratch } from "../support/scratch.js";
import { CLI } from "./command.js";

const LOOKER = await compileC(new URL("looker.c", import.meta.url));

/** Runs a guest that looks for /w/new twice. Between the two looks, the host makes that file. */
async function lookAroundChange(flags, args = []) {
  const cwd = scratch();
  const child = spawn(process.execPath, [CLI, "run", ...flags.split(" "), LOOKER, ...args], { cwd });
  const [stderr, closed] = [text(child.stderr), once(child, "close")];
  await once(child.stdout, "readable");
  writeFileSync(join(cwd, "new"), "the host's");
  child.stdin.end();
  return { cwd, stdout: await text(child.stdout), stderr: await stderr, status: (await closed)[0] };
}

test.each([
  ["--dir .::/w", "missing found "],
  ["--cache --dir .::/w", "missing missing "],
  ["--read-only .::/w --cache", "missing missing "],
  ["--overlay .::/w --cache", "missing missing "],
  ["--cache --timeout 99 --dir .::/w", "missing missing "],
])("with %s, a file that another program makes is: %s", async (flags, stdout) => {
  expect(await lookAroundChange(flags)).toMatchObject({ status: 0, stdout, stderr: "" });
});

test("--apply does not replace a file that the cache kept the guest from seeing", async () => {
  const { cwd, status, stderr } = await lookAroundChange("--cache --overlay .::/w --apply", ["write"]);
  expect([status, stderr]).toEqual([1, expect.stringContaining("cannot apply")]);
  expect([readdirSync(cwd), readFileSync(join(cwd, "new"), "utf8")]).toEqual([["new"], "the host's"]);
});
