import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { dirname } from "node:path";
import { expect, test } from "vitest";
import { tryFaults } from "../stores/apply-faults.js";
import { textsIn } from "../stores/apply-support.js";
import { tryApplyingParts, tryDroppingPart, tryPatch } from "../stores/review-random.js";
import { folderWith } from "../stores/support.js";
import { pythonPath } from "../support/guests.js";
import { scratch } from "../support/scratch.js";
import { CLI, command, expectOneLine, guest, python } from "./command.js";

function start(args, cwd) {
  const child = spawn(process.execPath, [CLI, ...args], { cwd });
  return Object.assign(child, { ended: once(child, "close") });
}

test("random changes survive patches, parts, saves and faults", async () => {
  for (let seed = 100; seed < 130; seed++) {
    for (const trial of [tryApplyingParts, tryDroppingPart, tryPatch]) await trial(seed);
  }
  expect(tryFaults(1, { partial: true, stride: 10, changes: 14 })).toBeGreaterThan(30);
});

test("commands that use one file at once lose nothing", async () => {
  const names = ["a", "b", "c", "d", "e", "f"];
  const [folders, outside] = [names.map(() => folderWith({})), scratch()];
  const wasm = guest("(call $make)");
  // Each run has another of the folders on /, where the guest makes its directory.
  const mounts = (top) => folders.flatMap((folder, at) => ["--overlay", `${folder}::/${at === top ? "" : names[at]}`]);
  const runs = folders.map((_, top) => start(["run", ...mounts(top), "--pending", `${outside}/pending`, wasm]));
  for (const { ended } of runs) expect(await ended).toEqual([0, null]);
  expect(command(["apply", `${outside}/pending`]).status).toBe(0);
  expect(folders.map(textsIn)).toEqual(folders.map(() => ({ made: null })));
  expect(fs.readdirSync(outside)).toEqual(["pending"]);
});

/** Starts a run that deletes `a`, and then waits for its input to end. */
async function startWaitingRun(root, file) {
  const code = 'import os, sys; os.remove("/w/a"); print("ready", flush=True); sys.stdin.read()';
  const child = start(["run", "--overlay", `${root}::/w`, "--pending", file, pythonPath, "-c", code], dirname(file));
  await once(child.stdout, "data");
  return child;
}

test("a command waits for one that is alive, and goes on when that is killed", async () => {
  const [root, outside] = [folderWith({ a: "" }), scratch()];
  const holder = await startWaitingRun(root, `${outside}/pending`);
  const waiter = start(["run", "--overlay", `${root}::/`, "--pending", `${outside}/pending`, guest("(call $make)")]);
  expect(`${await once(waiter.stderr, "data")}`).toContain(`waiting for process ${holder.pid}`);
  holder.kill("SIGKILL");
  expect(await waiter.ended).toEqual([0, null]);
  expect(command(["diff", `${outside}/pending`]).stdout).toBe(`in ${root}\nadded   made/\n`);
  expect(fs.readdirSync(outside)).toEqual(["pending"]);
});

test("a file that another program writes meanwhile is kept, and so is the guest's work", async () => {
  const [root, outside] = [folderWith({ a: "" }), scratch()];
  const child = await startWaitingRun(root, `${outside}/pending`);
  fs.writeFileSync(`${outside}/pending`, "another's");
  child.stdin.end();
  expect(await child.ended).toEqual([1, null]);
  expect(fs.readFileSync(`${outside}/pending`, "utf8")).toBe("another's");
  expect(command(["diff", `${outside}/wasi-linuxfs-pending-1`]).stdout).toContain("deleted a");
});

test.each([3, 6, 8])("after apply is killed at flush %i and the folder recovered, it can be run again", (count) => {
  const before = { edited: "old", deleted: "old", moved: "old", later: "old" };
  const [root, outside] = [folderWith(before), scratch()];
  const code = `os.chdir("/w"); write("edited", open("edited").read().upper()); os.rename("moved", "new")
os.remove("deleted"); os.remove("later")`;
  python(["--overlay", `${root}::/w`, "--pending", `${outside}/pending`], code);
  fs.writeFileSync(
    `${outside}/kill.cjs`,
    `const fs = require("fs"), { fsyncSync } = fs; let left = ${count};
    fs.fsyncSync = (fd) => (--left ? fsyncSync(fd) : process.kill(process.pid, "SIGKILL"));`,
  );
  const apply = ["apply", `${outside}/pending`, "edited", "deleted", "new"];
  expect(spawnSync(process.execPath, ["-r", `${outside}/kill.cjs`, CLI, ...apply]).signal).toBe("SIGKILL");
  expectOneLine(command(apply), 1, "recover");
  expect([command(["recover", root]).status, textsIn(root)]).toEqual([0, before]);
  expect(command(apply)).toEqual({ status: 0, stdout: "", stderr: "" });
  expect(textsIn(root)).toEqual({ edited: "OLD", new: "old", later: "old" });
});

test("diff is in colour on a terminal, unless NO_COLOR is set", () => {
  const [root, file] = [folderWith({}), `${scratch()}/pending`];
  command(["run", "--overlay", `${root}::/`, "--pending", file, guest("(call $make)")]);
  const onTerminal = (NO_COLOR) => {
    const options = { env: { ...process.env, TERM: "xterm", NO_COLOR }, encoding: "utf8" };
    return spawnSync("script", ["-qec", `${process.execPath} ${CLI} diff ${file}`, "/dev/null"], options).stdout;
  };
  expect(onTerminal("")).toContain("\x1b[32madded   made/\x1b[m");
  expect(onTerminal("1")).toContain("\nadded   made/\r");
});
