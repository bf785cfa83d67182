import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratch } from "../support/scratch.js";
import { mounted, zipOf } from "../zip/archives.js";
import { CLI, command, expectOneLine, guest } from "./command.js";

const ARCHIVE = zipOf([{ name: "../notes/today", content: "hello" }]);
const SAVED = { "/made": null, "/notes/today": "hello" };
const contentsOf = async (path) => (await mounted(readFileSync(path))).toJSON();

function folderWith(name, content) {
  const cwd = scratch();
  writeFileSync(join(cwd, name), content);
  return cwd;
}

test("--load tells a zip by its content, even after a script, and --save replaces it", async () => {
  const cwd = folderWith("state.ZIP", Buffer.concat([Buffer.from("#!/usr/bin/env python3\n"), ARCHIVE]));
  const result = command(["run", "--load", "state.ZIP", "--save", "state.ZIP", guest("(call $make)")], { cwd });
  expect(result).toEqual({ status: 0, stdout: "", stderr: "" });
  expect(await contentsOf(join(cwd, "state.ZIP"))).toEqual(SAVED);
  expect(readdirSync(cwd)).toEqual(["state.ZIP"]);
});

test("--load takes a zip that has tar's magic where a tar has it", () => {
  const content = `${"x".repeat(257 - 31)}ustar`;
  const cwd = folderWith("in", zipOf([{ name: "f", content, method: 0 }]));
  expect(command(["run", "--load", "in", guest()], { cwd })).toEqual({ status: 0, stdout: "", stderr: "" });
});

test("--load takes a zip from a pipe", async () => {
  const cwd = folderWith("in", ARCHIVE);
  const line = 'cat in | "$0" "$1" run --load /dev/stdin --save out.zip "$2"';
  expect(spawnSync("sh", ["-c", line, process.execPath, CLI, guest("(call $make)")], { cwd }).status).toBe(0);
  expect(await contentsOf(join(cwd, "out.zip"))).toEqual(SAVED);
});

test("after a trap the old zip stays, and the files go beside it", async () => {
  const cwd = folderWith("state.zip", ARCHIVE);
  const result = command(["run", "--load", "state.zip", "--save", "state.zip", guest("(call $make) unreachable")], {
    cwd,
  });
  expect(result.status).toBe(134);
  expect(readFileSync(join(cwd, "state.zip"))).toEqual(ARCHIVE);
  expect(await contentsOf(join(cwd, "state.crash-1.zip"))).toEqual(SAVED);
});

test.each([
  [ARCHIVE.subarray(0, -1), "the zip is truncated or damaged"],
  [zipOf([{ name: "a\x1b", content: "x", crc: 1 }]), 'member "a\\x1b": its CRC is wrong'],
])("a damaged zip stops the command before the guest runs (%#)", (archive, problem) => {
  const cwd = folderWith("a.zip", archive);
  expectOneLine(
    command(["run", "--load", "a.zip", guest("(call $hello)")], { cwd }),
    1,
    `cannot load a.zip: ${problem}`,
  );
});
