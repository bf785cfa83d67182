// Appliers and recoverers that cannot see each other's processes. It takes root to make the namespaces.

import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { CLI } from "../cli/command.js";
import { REPOSITORY } from "../support/repository.js";
import { textsIn } from "./apply-support.js";
import { folderWith } from "./support.js";

const CONTAINER = ["unshare", "--pid", "--fork", "--kill-child", "--mount-proc"];
const all = (text) => ({ a: text, b: text, c: text, d: text });

/** Rewrites the four files, and half way through says so and waits for a line. At the end of its input it dies. */
const APPLIER = `
  import { readSync, writeSync } from "node:fs";
  import { FileSystem, Overlay, hostDirectory } from "wasi-linuxfs";
  const [overlay, fs] = [new Overlay(hostDirectory(process.argv[1])), new FileSystem()];
  fs.mount("/", overlay);
  for (const name of "abcd") fs.writeFileSync("/" + name, "new");
  function onProgress({ done }) {
    if (done === 6 && writeSync(1, "half") && !readSync(0, Buffer.alloc(1))) process.reallyExit(9);
  }
  overlay.apply({ onProgress });`;

async function halfApplied(prefix) {
  const root = folderWith(all("old"));
  const [program, ...args] = [...prefix, process.execPath, "--input-type=module", "-e", APPLIER, root];
  const applier = spawn(program, args, { cwd: REPOSITORY, stdio: ["pipe", "pipe", "inherit"] });
  onTestFinished(() => applier.kill("SIGKILL"));
  await once(applier.stdout, "data");
  return { root, end: (line) => (applier.stdin.end(line), once(applier, "exit")) };
}

function recoverFrom(prefix, ...args) {
  const [program, ...rest] = [...prefix, process.execPath, CLI, "recover", ...args];
  return spawnSync(program, rest, { encoding: "utf8" });
}

const PLACES = [
  ["the applier is", CONTAINER, []],
  ["the recoverer is", [], CONTAINER],
  ["each is, with the same pid,", CONTAINER, CONTAINER],
];

test.each(PLACES)("a living applier is left alone if %s in a container", async (_, applierIn, recovererIn) => {
  const { root, end } = await halfApplied(applierIn);
  for (const flags of [[], ["--force"]]) {
    expect(recoverFrom(recovererIn, root, ...flags).stderr).toMatch(/another process is applying changes to it\n/);
  }
  expect([await end("\n"), textsIn(root)]).toEqual([[0, null], all("new")]);
});

test.each(PLACES)("a dead applier is recovered after if %s in a container", async (_, applierIn, recovererIn) => {
  const { root, end } = await halfApplied(applierIn);
  await end("");
  expect([recoverFrom(recovererIn, root).status, textsIn(root)]).toEqual([0, all("old")]);
});

test("without the flock program nothing is assumed, and an applier that is forced out reports no success", async () => {
  const hideFlock = ["sh", "-c", 'mount --bind /dev/null /usr/bin/flock && exec "$@" 2>&-', "sh"];
  const { root, end } = await halfApplied([...CONTAINER, ...hideFlock]);
  expect(recoverFrom([], root).stderr).toContain("--force");
  expect(recoverFrom([], root, "--force").status).toBe(0);
  expect([await end("\n"), textsIn(root)]).toEqual([[1, null], all("old")]);
});
