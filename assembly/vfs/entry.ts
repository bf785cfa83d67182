// Every call into the core starts here, from any front.

import { INSIDE_STORE } from "../abi/core";
import { EDEADLK } from "../abi/errno";
import * as host from "../host";
import { trimCache } from "../mirror/cache";
import { expireClock } from "./clock";
import { forgetRefusal } from "./refusal";
import { Task, switchTo } from "./task";

export function beginCall(): i32 {
  host.probeStack(false);
  if (load<bool>(INSIDE_STORE)) return -EDEADLK;
  expireClock();
  forgetRefusal();
  trimCache();
  return 0;
}

/** Begins a call on behalf of `task`, which stays the current one in this instance. */
export function enter(task: Task): i32 {
  const error = beginCall();
  if (!error) switchTo(task);
  return error;
}
