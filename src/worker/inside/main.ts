// The entry of a Worker that runs a guest. It gets a `Setup`, and then an `Assignment` for each thread that it is to run.

import { FileSystem } from "../../fs/file-system.js";
import { setClockOrigin } from "../../io/clocks.js";
import { launchComponent } from "../../launch/component.js";
import { loadComponent } from "../../wasi/component/jco/load.js";
import { WASIExit } from "../../wasi/guest/exit.js";
import { Guest } from "../../wasi/guest/guest.js";
import { type Assignment, type Report, type Setup, flatten } from "../protocol.js";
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

async function carryOut(setup: Setup, assignment: Assignment): Promise<unknown> {
  const { program, invitation, description, streams } = setup;
  const parent = new Parent(setup.mailbox);
  if (!fs) setClockOrigin(invitation.clockOrigin);
  fs ??= FileSystem.attach(invitation.fs);
  const joining = { ...invitation, ...remoteStreams(parent, streams) };
  const guest = new Guest({ ...description, ...remoteHooks(parent, setup), fs }, joining);
  if ("module" in program) return runModule(program, guest, assignment, parent);
  const invocation = "tid" in assignment ? undefined : assignment.invocation;
  return launchComponent(await loadComponent(program.files), guest, invocation);
}
