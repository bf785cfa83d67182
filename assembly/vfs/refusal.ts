// Remembers which rule refused the current call, so that an error can say why without a second copy of the rules.

import { Dentry } from "./dentry";
import { Mount } from "./mount";
import { reportPath } from "./path-of";

let refusedBy = 0;
let refusedWith = 0;
let culpritMount: Mount | null = null;
let culprit: Dentry | null = null;

/** Notes that `rule` holds of `dentry`, and returns the error for the check to pass on. */
export function refuse(errno: i32, rule: i32, mount: Mount, dentry: Dentry): i32 {
  refusedBy = rule;
  refusedWith = errno;
  culpritMount = mount;
  culprit = dentry;
  return -errno;
}

export function forgetRefusal(): void {
  refusedWith = 0;
}

/** Returns the rule behind the `errno` that the last call gave, or 0, and reports the path that it holds of. */
export function explainRefusal(errno: i32): i32 {
  if (errno != refusedWith) return 0;
  reportPath(culpritMount!, culprit!);
  return refusedBy;
}
