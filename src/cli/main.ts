import { readFileSync } from "node:fs";
import { printable } from "../base/names.js";
import { coreOf } from "../fs/file-system.js";
import { parseArguments, type Request } from "./arguments.js";
import { causeOf, FAILED, Failure, Killed, PIPE_CLOSED, TRAPPED } from "./failure.js";
import { loadGuest, needsWorker, runGuest } from "./guest.js";
import { printLine, STDOUT, tell } from "./output.js";
import { prepare, type Setting } from "./prepare.js";
import { commandArguments } from "./raw-text.js";

// Whatever a plain run does not need is imported when it is needed, here and in the other files of the command.

async function main(args: string[]): Promise<number> {
  const request = parseArguments(args);
  if (request.command === "run") return run(request);
  if (request.command === "recover") return (await import("./recover.js")).recoverFolders(request);
  if ("paths" in request) return (await import("./review/commands.js")).review(request);
  printLine(STDOUT, request.command === "help" ? (await import("./help.js")).HELP : `wasi-linuxfs ${version()}`);
  return 0;
}

async function run(request: Request): Promise<number> {
  const guest = await loadGuest(request);
  const setting = await prepare(request, needsWorker(request, guest));
  const changesBefore = coreOf(setting.fs).calls.changeCount();
  let ending;
  try {
    ending = { status: await runGuest(guest, setting.options, request), killed: false };
  } catch (error) {
    if (!(error instanceof Killed)) throw error;
    ending = { status: report(error), killed: true };
  }
  const hasChangedMemory = coreOf(setting.fs).calls.changeCount() !== changesBefore;
  const isQuiet = ending.killed && ending.status === PIPE_CLOSED;
  // A trap counts, because that is how a Rust panic or a C `abort` ends.
  if (ending.killed ? ending.status === TRAPPED : ending.status !== 0) await advise(request, setting);
  const hasMoreToDo = request.diff || request.apply || request.save || request.pending;
  const failures = hasMoreToDo ? await (await import("./finish.js")).finish(request, setting, ending) : [];
  failures.forEach(report);
  if (!isQuiet && hasChangedMemory && !request.save) (await import("./leftovers.js")).tellOfLeftovers(request, setting);
  // Only the low byte reaches the shell, and a failure must not look like success.
  return ending.status % 256 || (ending.status !== 0 || failures.length > 0 ? FAILED : 0);
}

async function advise(request: Request, setting: Setting): Promise<void> {
  const triedToEscape = Boolean(coreOf(setting.fs).calls.hasRefusedEscape());
  const advice = (await import("./advice.js")).adviceOnFailure(request, setting, triedToEscape);
  if (advice) tell(printable(advice));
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

void main(commandArguments())
  .catch(report)
  .then((status) => (process.exitCode = status));
