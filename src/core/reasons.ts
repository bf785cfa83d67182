// The message for each rule that can refuse a call. The core decides which rule applied.

import * as rule from "../../assembly/abi/rules.js";
import { describeThrown } from "../base/errors.js";
import { printable } from "../base/names.js";
import type { CoreCalls } from "./calls.js";
import type { Task } from "./task.js";

const REASONS: Record<number, (path: string, task: Task) => string> = {
  [rule.NO_SEARCH_PERMISSION]: (path, { uid }) => `uid ${uid} may not search ${path}`,
  [rule.NO_WRITE_PERMISSION]: (path, { uid }) => `uid ${uid} may not write to ${path}`,
  [rule.NO_READ_PERMISSION]: (path, { uid }) => `uid ${uid} may not read ${path}`,
  [rule.IMMUTABLE]: (path) => `${path} is immutable`,
  [rule.APPEND_ONLY]: (path) => `${path} is append-only`,
  [rule.STICKY]: (path, { uid }) => `${path} is sticky and uid ${uid} owns neither it nor the file`,
  [rule.READ_ONLY_MOUNT]: (path) => `${path} is a read-only mount`,
  [rule.MOUNT_POINT]: (path) => `${path} is a mount point`,
  [rule.HAS_ENTRIES]: (path) => `${path} has entries`,
  [rule.IS_DIRECTORY]: (path) => `${path} is a directory`,
  [rule.NOT_DIRECTORY]: (path) => `${path} is not a directory`,
  [rule.NOT_A_NAME]: () => `the path ends in ".", ".." or the root, not in a name that could go`,
  [rule.LEAVES_DIRECTORY]: (path) => `the path does not stay beneath ${path}`,
  [rule.RIGHT_WITHHELD]: (path) => `the descriptor for ${path} lacks the right`,
  [rule.PATH_DIVERTED]: () => "the path came to lead elsewhere while a store was making the change",
  [rule.STORE_REFUSED]: (path, { core }) =>
    `the store that holds ${path} refused: ${describeThrown(core.stores.failure?.thrown)}`,
};

/** Why the call that `task` has just made in `calls` gave `errno`, if a rule refused it. */
export function explain(task: Task, errno: number, calls: CoreCalls = task.core.calls): string | undefined {
  const refusedBy = calls.explainRefusal(errno);
  return refusedBy ? REASONS[refusedBy](printable(task.core.refusedPath), task) : undefined;
}

/** What a store, or its mount's `hide`, said when it made the call just made give `errno`. */
export function explainStoreFailure({ core }: Task, errno: number): string | undefined {
  const { failure } = core.stores;
  return failure?.errno === errno ? describeThrown(failure.thrown) : undefined;
}
