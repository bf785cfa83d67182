// Every call into the core starts here, from any front.

import { INSIDE_STORE } from "../abi/core";
import { EBADF, EDEADLK } from "../abi/errno";
import * as host from "../abi/host";
import { expireClock } from "../objects/clock";
import { kernel } from "../objects/kernel";
import { Task, noTask, switchTo } from "../objects/task";
import * as backing from "./backing";
import { forgetRefusal } from "./refusal";

export function beginCall(): i32 {
  // In a shared filesystem the gate has probed the stack already, before it took the lock.
  if (!host.threadId) host.probeStack(false);
  forgetRefusal();
  // This instance's filesystem has been disposed of, and the memory may be another's by now.
  if (kernel.lifetime != host.lifetime) return -EBADF;
  if (load<bool>(INSIDE_STORE)) return -EDEADLK;
  expireClock();
  backing.trimCache();
  return 0;
}

/** Makes this instance forget its task, without ending the task. */
export function leave(): void {
  switchTo(noTask);
}

/** Begins a call on behalf of `task`, which stays the current one in this instance. */
export function enter(task: Task): i32 {
  const error = beginCall();
  if (!error) switchTo(task);
  return error;
}
