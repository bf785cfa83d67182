// Replays the preview 1 traces on the built package in runtimes that `npm test` does not use.

import { execFileSync } from "node:child_process";
import { bundleForBrowser, findProgram, serve } from "../test/support/browser.js";
import { REPOSITORY } from "../test/support/repository.js";
import { readTraces } from "../test/support/traces/read.js";
import { WASI_SETS } from "../test/support/traces/replay.js";
import { reportingPage, runInFirefox } from "./firefox.js";

const REPLAYER = 'import { replayTraces } from "./test/support/traces/everywhere.js";';
const COMMAND_LINE = `${REPLAYER}
  import { readTraces } from "./test/support/traces/read.js";
  console.log(JSON.stringify(replayTraces(readTraces(...${JSON.stringify(WASI_SETS)}))));`;

const RUNTIMES = {
  firefox: { programs: ["firefox", "firefox-esr"], replay: inFirefox },
  bun: { programs: ["bun"], replay: (binary) => JSON.parse(run(binary, ["--no-install", "--eval", COMMAND_LINE])) },
  deno: { programs: ["deno"], replay: (binary) => JSON.parse(run(binary, ["eval", "--no-lock", COMMAND_LINE])) },
};

function run(binary, args) {
  const env = { ...process.env, DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1" };
  return execFileSync(binary, args, { cwd: REPOSITORY, env, encoding: "utf8" });
}

async function inFirefox(binary) {
  const files = {
    "/index.html": reportingPage("/replay.js"),
    "/traces.json": JSON.stringify(readTraces(...WASI_SETS)),
    "/replay.js": await bundleForBrowser(`${REPLAYER}
      export default replayTraces(await (await fetch("/traces.json")).json());`),
  };
  const server = await serve({ files });
  return runInFirefox(binary, server.url).finally(server.close);
}

async function check(name) {
  if (!Object.hasOwn(RUNTIMES, name))
    throw new Error(`unknown runtime: choose from ${Object.keys(RUNTIMES).join(", ")}`);
  const binary = process.env[name.toUpperCase()] || findProgram(...RUNTIMES[name].programs);
  if (!binary) throw new Error(`not on PATH: install it, or set ${name.toUpperCase()} to its path`);
  const version = run(binary, ["--version"]).match(/\d+\.\S+/)[0];
  const { count, differences, error } = await RUNTIMES[name].replay(binary);
  if (error) throw new Error(error);
  console.log(`${name} ${version}: ${count - differences.length} of ${count} traces pass`);
  if (differences.length > 0) throw new Error(differences.join("\n"));
}

for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(RUNTIMES)) {
  await check(name).catch((error) => {
    console.error(`${name}: ${error.message}`);
    process.exitCode = 1;
  });
}
