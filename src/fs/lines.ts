// Asynchronous calls on one descriptor take effect in the order in which they were made. While one waits for a store,
// the later ones stand in line behind it.

import { errnoError } from "../base/errors.js";
import type { Task } from "../core/task.js";
import type { Waiter } from "../io/waiting.js";

/** By descriptor, or by path for the calls that write a whole file. No line is empty. */
export type Lines = Map<unknown, Waiter[]>;

const linesByTask = new WeakMap<Task, Lines>();

export function linesOf(task: Task): Lines {
  if (!linesByTask.has(task)) linesByTask.set(task, new Map());
  return linesByTask.get(task)!;
}

/** Closing `fd` now would lose the writes that are in line, or send them to the next file that gets its number. */
export function mustHaveNoLine(task: Task, fd: number): void {
  if (!linesByTask.get(task)?.has(fd)) return;
  const reason = "earlier calls on it are waiting for a store: use nodeFs's close(), which comes after them";
  throw errnoError("EBUSY", "close", undefined, undefined, reason);
}
