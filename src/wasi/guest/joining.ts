// Lets one guest span several threads. The thread that starts it makes a `Guest` as usual, and each thread that runs its
// code makes another that joins the first.

import type { BorrowedTask } from "../../core/task.js";
import type { Sink, Source } from "../../io/streams.js";
import type { Preopen } from "./preopens.js";

/** The key of an option that only this package can give. */
export const JOIN = Symbol("join");

/** What a joining guest takes over instead of making its own. */
export interface Joining {
  task: BorrowedTask;
  preopens: Preopen[];
  /** Without these, the thread opens the streams that its own options name. */
  stdin?: Source;
  stdout?: Sink;
  stderr?: Sink;
}
