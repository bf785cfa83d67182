// The core follows Linux 6.18. A later kernel answers a few calls otherwise, and the tests must not blame the core for
// those. docs/unlinkat.md lists them.

import { release } from "node:os";

const [major, minor] = release().split(".").map(Number);
export const IS_LATER_KERNEL = major > 6 || (major === 6 && minor > 18);

const RENAME_EXCHANGE = 2;
const LAST_PAGE = 2n ** 63n - 4096n;
const toBigInt = (arg) => BigInt(arg?.bigint ?? arg);

/** Whether a later kernel is known to give `linux` for this step, where 6.18 gives `ours`. */
export function hasChangedSince({ call, args }, linux, ours) {
  if (!IS_LATER_KERNEL) return false;
  if (call === "renameat2") {
    const hasTrailingSlash = [args[1], args[3]].some((path) => String(path).endsWith("/"));
    const forAncestors = args[4] === RENAME_EXCHANGE ? "EINVAL" : "ENOTEMPTY";
    return hasTrailingSlash && linux?.errno === forAncestors && ours?.errno === "ENOTDIR";
  }
  return call === "fallocate" && linux?.errno === "EFBIG" && toBigInt(args[1]) + toBigInt(args[2]) > LAST_PAGE;
}
