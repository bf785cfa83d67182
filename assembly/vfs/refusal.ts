// Remembers which rule refused the current call, so that an error can say why without a second copy of the rules.

import * as host from "../abi/host";
import { LEAVES_DIRECTORY } from "../abi/rules";
import { kernel } from "../objects/kernel";
import { Dentry, Mount } from "../objects/tree";
import { reportPath } from "./path-of";

let refusedBy = 0;
let refusedWith = 0;
let culpritMount: Mount | null = null;
let culprit: Dentry | null = null;

/** Notes that `rule` refused the call because of `dentry`, and returns the error for the check to pass on. */
export function refuse(errno: i32, rule: i32, mount: Mount, dentry: Dentry): i32 {
  if (rule == LEAVES_DIRECTORY) kernel.refusedEscape = true;
  refusedBy = rule;
  refusedWith = errno;
  culpritMount = mount;
  culprit = dentry;
  // In a shared filesystem, reports the path now: another thread could free the dentry before anyone asks for the
  // reason.
  if (host.threadId) reportCulprit();
  return -errno;
}

export function hasRefusedEscape(): bool {
  return kernel.refusedEscape;
}

export function forgetRefusal(): void {
  refusedWith = 0;
}

/**
 * Returns the rule that made the last call fail with `errno`, or 0, and sends the host the path of the file that caused
 * the refusal. A refusal is explained only once, so it cannot be taken for the reason of a later call.
 */
export function explainRefusal(errno: i32): i32 {
  const known = errno == refusedWith;
  forgetRefusal();
  if (known && !host.threadId) reportCulprit();
  return known ? refusedBy : 0;
}

function reportCulprit(): void {
  reportPath(culpritMount!, culprit!);
  host.keepRefusedPath();
}
