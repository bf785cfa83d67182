// Lets one guest span several threads. The thread that starts it makes a `Guest` as usual, and each thread that runs its
// code makes another that joins the first.

import type { BorrowedTask } from "../../core/task.js";
import type { SharedFileSystem } from "../../fs/sharing.js";
import { clockOrigin } from "../../io/clocks.js";
import type { Sink, Source } from "../../io/streams.js";
import type { Guest } from "./guest.js";
import type { Preopen } from "./preopens.js";

/** What a joining guest takes over instead of making its own. */
export interface Joining {
  task: BorrowedTask;
  preopens: Preopen[];
  /** Without these, the thread opens the streams that its own description names. */
  stdin?: Source;
  stdout?: Sink;
  stderr?: Sink;
}

/** All that a thread needs to join a guest. It survives structured cloning. */
export interface Invitation extends Pick<Joining, "task" | "preopens"> {
  fs: SharedFileSystem;
  /** Each new thread passes this to `setClockOrigin`, once. */
  clockOrigin: number;
}

export function invitationTo({ task, preopens }: Guest, fs: SharedFileSystem): Invitation {
  return { fs, task: { address: task.address, uid: task.uid }, preopens, clockOrigin: clockOrigin() };
}
