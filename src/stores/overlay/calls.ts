// The two ways in which a user's call on overlays runs its routine.

import { cannotWait } from "../../base/promises.js";
import { runAwaiting, runUnlessWaiting, type Routine } from "../common/routine.js";
import type { Layer } from "./layer.js";
import { Turns } from "./turns.js";

/** For the method `name`, whose twin is `name` with "Async". */
export function callNow<Result>(layers: Layer[], name: string, routine: Routine<Result>): Result {
  if (layers.some(({ turns }) => turns.areTaken)) {
    throw cannotWait(`an asynchronous call is using the overlay, and ${name}() cannot wait for it: use ${name}Async()`);
  }
  return runUnlessWaiting(
    layers.map(({ table }) => table.lower),
    name,
    routine,
  );
}

export function callAsync<Result>(layers: Layer[], routine: Routine<Result>): Promise<Result> {
  return Turns.take(
    layers.map(({ turns }) => turns),
    () => runAwaiting(routine),
  );
}
