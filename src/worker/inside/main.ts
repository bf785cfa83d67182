// The entry of a Worker that runs guests. Its first message has our Wasm modules. For each guest it then gets a `Setup`,
// an `Assignment` for each thread that it is to run, and LEAVE.

import { dispose } from "../../base/dispose.js";
import { receiveModules } from "../../core/wasm/received.js";
import { coreOf, FileSystem } from "../../fs/file-system.js";
import { setClockOrigin } from "../../io/clocks.js";
import { launchComponent } from "../../launch/component.js";
import { Alarm } from "../../program/alarm.js";
import { loadComponent } from "../../wasi/component/jco/load.js";
import { WASIExit } from "../../wasi/guest/exit.js";
import { Guest } from "../../wasi/guest/guest.js";
import { type Assignment, LEAVE, type Report, type Setup, flatten } from "../protocol.js";
import { runModule } from "./module.js";
import { Parent, onMessage, post } from "./parent.js";
import { remoteHooks, remoteStreams } from "./remote.js";

const GUESTS_PER_COLLECTION = 8;

let setup: Setup | undefined;
let fs: FileSystem | undefined;
let isSpent = false;
let guests = 0;

onMessage(async (message) => {
  if (message instanceof Map) return receiveModules(message);
  if (message === LEAVE) return leave();
  if (!setup) return void (setup = message as Setup);
  let report: Report;
  try {
    const value = await carryOut(setup, message as Assignment);
    report = "tid" in (message as Assignment) ? { kind: "idle" } : { kind: "returned", value };
  } catch (error) {
    report =
      error instanceof WASIExit ? { kind: "exited", code: error.code } : { kind: "failed", error: flatten(error) };
  }
  // Once `run` has settled, its caller may remove or unmount what the guest had open.
  if (fs && report.kind !== "idle") coreOf(fs).stores.reach?.close();
  post({ ...report, isSpent });
});

async function carryOut(setup: Setup, assignment: Assignment): Promise<unknown> {
  const { program, invitation, description, streams, stop } = setup;
  const deadline = new Alarm(() => (Atomics.load(stop, 0) ? 0 : Infinity));
  const parent = new Parent(setup.mailbox, deadline);
  deadline.check();
  if (!fs) {
    // A failure half way through attaching could leave this thread with an attachment that nothing disposes of.
    isSpent = true;
    setClockOrigin(invitation.clockOrigin);
    fs = FileSystem.attach(invitation.fs);
    isSpent = false;
  }
  const joining = { ...invitation, ...remoteStreams(parent, streams) };
  const guest = new Guest({ ...description, ...remoteHooks(parent, setup), fs, deadline }, joining);
  if ("module" in program) return runModule(program, guest, assignment, parent);
  const invocation = "tid" in assignment ? undefined : assignment.invocation;
  const component = await loadComponent(program.files);
  // A component's tasks, and the destructors of what it has returned, may run later.
  isSpent = component.preview === 3 || invocation !== undefined;
  return launchComponent(component, guest, invocation);
}

function leave(): void {
  fs?.[dispose]();
  setup = fs = undefined;
  // An engine does not count the gigabytes of address space that each dead memory keeps. It does count a buffer, even
  // one that is never touched, and answers a large one by collecting garbage.
  if (++guests % GUESTS_PER_COLLECTION === 0) new ArrayBuffer(2 ** 27);
}
