// Every call into the core starts here, from any front.

import { INSIDE_STORE } from "../abi/core";
import { EDEADLK } from "../abi/errno";
import * as host from "../abi/host";
import { expireClock } from "../objects/clock";
import { Task, switchTo } from "../objects/task";
import * as backing from "./backing";
import { forgetRefusal } from "./refusal";

export function beginCall(): i32 {
  host.probeStack(false);
  if (load<bool>(INSIDE_STORE)) return -EDEADLK;
  expireClock();
  forgetRefusal();
  backing.trimCache();
  return 0;
}

/** Begins a call on behalf of `task`, which stays the current one in this instance. */
export function enter(task: Task): i32 {
  const error = beginCall();
  if (!error) switchTo(task);
  return error;
}
