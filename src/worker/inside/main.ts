// The entry of a Worker that runs a guest. It gets a `Setup`, and then an `Assignment` for each thread that it is to run.

import { FileSystem } from "../../fs/file-system.js";
import { setClockOrigin } from "../../io/clocks.js";
import type { ComponentOptions } from "../../wasi/component/options.js";
import { WASIExit } from "../../wasi/guest/exit.js";
import { JOIN, type Joining } from "../../wasi/guest/joining.js";
import { type Assignment, type Report, type Setup, flatten } from "../protocol.js";
import { runComponent } from "./component.js";
import { runModule } from "./module.js";
import { Parent, onMessage, post } from "./parent.js";
import { remoteHooks, remoteStreams } from "./remote.js";

let setup: Setup | undefined;
let fs: FileSystem | undefined;

onMessage(async (message) => {
  if (!setup) return void (setup = message as Setup);
  let report: Report;
  try {
    const value = await carryOut(setup, message as Assignment);
    report = "tid" in (message as Assignment) ? { kind: "idle" } : { kind: "returned", value };
  } catch (error) {
    report =
      error instanceof WASIExit ? { kind: "exited", code: error.code } : { kind: "failed", error: flatten(error) };
  }
  post(report);
});

function carryOut(setup: Setup, assignment: Assignment): Promise<unknown> {
  const { program, task, preopens } = setup;
  const parent = new Parent(setup.mailbox);
  if (!fs) setClockOrigin(setup.clockOrigin);
  fs ??= FileSystem.attach(setup.fs);
  const joining: Joining = { task, preopens, ...remoteStreams(parent, setup.streams) };
  const options = { ...setup.options, ...remoteHooks(parent, setup), fs, [JOIN]: joining } as ComponentOptions;
  if ("module" in program) return runModule(program, options, assignment, parent);
  return runComponent(program, options, "tid" in assignment ? undefined : assignment.invocation);
}
