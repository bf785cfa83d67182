// Builds guest/guest.c and runs it on a host.

import { spawnSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { compileC } from "../test/support/guests.js";
import { NATIVE, NODE_WASI } from "./hosts/index.js";
import { probe, sample, withScratch } from "./measure.js";

const SOURCE = fileURLToPath(new URL("guest/guest.c", import.meta.url));
const NATIVE_GUEST = fileURLToPath(new URL("../build/bench/guest", import.meta.url));
const BUDGET_MS = 200;

export const PREOPEN = "/work";

export const guestPath = await compileC(SOURCE);

let builtNatively;

/** Builds the guest for this machine, and says whether it could: that takes Linux and a C compiler. */
export function buildNatively() {
  if (process.platform !== "linux") return false;
  mkdirSync(dirname(NATIVE_GUEST), { recursive: true });
  const compiler = process.env.CC ?? "cc";
  builtNatively ??= spawnSync(compiler, ["-O2", SOURCE, "-o", NATIVE_GUEST], { stdio: "inherit" }).status === 0;
  return builtNatively;
}

/** Samples a WASI command that finds what is in `scratch` at `PREOPEN`. `output` names a file that it must make there. */
export function runCommand(node, host, path, { args, scratch, output }) {
  // Before Node 24, node:wasi's fast API calls can crash the process when a guest's memory grows.
  const flags = host === NODE_WASI && parseInt(node.version) < 24 ? ["--no-turbo-fast-api-calls"] : [];
  return probe(node, "run-guest", [host.id, path, JSON.stringify({ args, preopen: PREOPEN, scratch, output })], flags);
}

/**
 * Runs `{ id, count }` workloads in one process, with a new guest and a new filesystem for each round. Returns their
 * figures, in nanoseconds.
 */
export function runWorkloads(node, host, workloads) {
  return withScratch((scratch) =>
    host === NATIVE
      ? sample(NATIVE_GUEST, [scratch, ...argumentsFor(workloads)])
      : probe(node, "rounds", [host.id, guestPath, JSON.stringify({ preopen: PREOPEN, scratch, workloads })]),
  );
}

/** Like `runWorkloads`, but one guest runs all the rounds on one filesystem. */
export function runWorkloadsOnOneFileSystem(node, host, workloads) {
  const args = ["guest", PREOPEN, ...argumentsFor(workloads).map(String)];
  return withScratch((scratch) => runCommand(node, host, guestPath, { args, scratch }));
}

/** Like `runWorkloads`, on a page. The figure `version` is the browser's. */
export function runWorkloadsInChromium(host, workloads) {
  const args = [host.id, guestPath, JSON.stringify({ preopen: PREOPEN, workloads })];
  return probe({ path: process.execPath }, "chromium", args);
}

function argumentsFor(workloads) {
  return [BUDGET_MS, ...workloads.flatMap(({ id, count }) => [id, count])];
}
