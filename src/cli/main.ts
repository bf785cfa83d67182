#!/usr/bin/env node
import { readFileSync } from "node:fs";
import { parseArguments, type Request } from "./arguments.js";
import { causeOf, FAILED, Failure, Killed } from "./failure.js";
import { finish } from "./finish.js";
import { loadGuest } from "./guest.js";
import { HELP } from "./help.js";
import { printLine, STDOUT, tell } from "./output.js";
import { prepare } from "./prepare.js";

async function main(args: string[]): Promise<number> {
  const request = parseArguments(args);
  if (typeof request === "object") return run(request);
  printLine(STDOUT, request === "help" ? HELP : `wasi-linuxfs ${version()}`);
  return 0;
}

async function run(request: Request): Promise<number> {
  const guest = await loadGuest(request);
  const setting = await prepare(request);
  let ending;
  try {
    ending = { status: await guest(setting.options), killed: false };
  } catch (error) {
    if (!(error instanceof Killed)) throw error;
    ending = { status: report(error), killed: true };
  }
  const failures = await finish(request, setting, ending);
  failures.forEach(report);
  // Only the low byte reaches the shell, and a failure must not look like success.
  return ending.status % 256 || (ending.status !== 0 || failures.length > 0 ? FAILED : 0);
}

function version(): string {
  return JSON.parse(readFileSync(new URL("../../package.json", import.meta.url), "utf8")).version;
}

/** Prints one line, and gives the exit status. */
function report(error: unknown): number {
  const failure = error instanceof Failure ? error : new Failure(causeOf(error));
  if (failure.message) tell(failure.message);
  return failure.status;
}

process.exitCode = await main(process.argv.slice(2)).catch(report);
