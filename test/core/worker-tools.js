// What a function that threads.js runs in a Worker may use.
export { WASI, constants, hostDirectory } from "#checked";
export { runnerOn } from "../stores/random-calls.js";
export { codeOf } from "../support/code-of.js";
export { guestOn } from "../support/guest-on.js";
export { Random } from "../support/random.js";
export { preview1Driver } from "../support/traces/preview1-driver.js";
export { replay } from "../support/traces/replay.js";

/** Returns once `count` threads have called it with `flag`. */
export function meet(flag, count) {
  Atomics.add(flag, 0, 1);
  Atomics.notify(flag, 0);
  for (let arrived; (arrived = Atomics.load(flag, 0)) < count;) Atomics.wait(flag, 0, arrived);
}
