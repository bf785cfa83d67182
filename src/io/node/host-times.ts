import { FileTimes } from "../file-times.js";

let times: FileTimes | undefined;

/** Shared by all host directories and standard streams, since two of them can show the same file. */
export function hostTimes(): FileTimes {
  return (times ??= new FileTimes(takesNowAndOmit()));
}

/** `utimes` has taken "now" and "omit" since libuv 1.51. Deno and Bun report a version of libuv without using it. */
function takesNowAndOmit(): boolean {
  const { uv = "0.0", deno, bun } = process.versions;
  const [major, minor] = uv.split(".").map(Number);
  return !deno && !bun && (major > 1 || minor >= 51);
}
