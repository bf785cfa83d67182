// Reviewing, applying and recovering are each written once, for stores that answer at once and for stores that wait. They
// are generators, called routines, that put every call to a store inside `ask`. A driver answers each question:
//
//   runNow         At once. It fails if the store waits
//   runAwaiting    Whenever the store does
//
// Only the question in hand is run again after a wait, so the cost of waiting does not grow with the work done so far. A
// question may therefore make only a few calls to a store, and must change nothing of ours before the last of them.
//
// V8 is slow to run a `function*` that has just been made, so one that runs for each file belongs at the top level.

import { hasCode, type ErrnoName } from "../../base/errors.js";
import { cannotWait, isCannotWait } from "../../base/promises.js";
import { awaitStores, swapCall, together } from "../../core/restartable.js";
import { sleep } from "../../io/sleep.js";
import { Wait, Waiter } from "../../io/waiting.js";
import type { AsyncStore } from "../contract.js";
import { isKnownToWait } from "./open.js";

/** Does nothing until it is given to `yield*` or to a driver. It yields a `Wait` to let time pass. */
export type Routine<Result = void> = Generator<(() => unknown) | Wait, Result, unknown>;

/** Set by `runNow`, whose questions need not travel up to it and back. */
let answersAtOnce = false;

export function* ask<Answer>(question: () => Answer): Routine<Answer> {
  return answersAtOnce ? question() : ((yield question) as Answer);
}

/** Asks about all of `items` in one round trip. */
export function askAll<Item, Answer>(items: Item[], question: (item: Item) => Answer): Routine<Answer[]> {
  return ask(() => {
    const answers: Answer[] = [];
    together(items, (item) => answers.push(question(item)));
    return answers;
  });
}

/** Gives nothing if `routine` fails with one of `codes`. */
export function* except<Result>(codes: ErrnoName[] | "any", routine: Routine<Result>): Routine<Result | undefined> {
  try {
    return yield* routine;
  } catch (error) {
    if (codes !== "any" && !hasCode(error, ...codes)) throw error;
  }
}

export function runNow<Result>(routine: Routine<Result>): Result {
  // If the caller is itself being tried again and again, a routine must not be part of that.
  const [outerCall, wasAtOnce] = [swapCall(), answersAtOnce];
  answersAtOnce = true;
  try {
    let next = routine.next();
    while (!next.done) {
      try {
        sleep((next.value as Wait).milliseconds);
      } catch (error) {
        next = routine.throw(error);
        continue;
      }
      next = routine.next();
    }
    return next.value;
  } finally {
    swapCall(outerCall);
    answersAtOnce = wasAtOnce;
  }
}

/** `runNow`, for a user's call of `name` on `stores`. If one of them waits, the error names the call to use. */
export function runUnlessWaiting<Result>(stores: AsyncStore[], name: string, routine: Routine<Result>): Result {
  if (stores.some(isKnownToWait)) {
    throw cannotWait(`the store answers with promises, which ${name}() cannot wait for: use ${name}Async()`);
  }
  try {
    return runNow(routine);
  } catch (error) {
    if (isCannotWait(error)) (error as Error).message += `; in place of ${name}(), use ${name}Async()`;
    throw error;
  }
}

export async function runAwaiting<Result>(routine: Routine<Result>): Promise<Result> {
  const waiter = new Waiter();
  // The caller may be inside `runNow`, as an `onProgress` is.
  await undefined;
  let next = routine.next();
  while (!next.done) {
    const asked = next.value;
    let answer;
    try {
      // In a list, a handle is not taken for a promise.
      const outcome = asked instanceof Wait ? waiter.pause(asked) : awaitStores(() => [asked()], waiter);
      answer = (outcome instanceof Promise ? await outcome : outcome)?.[0];
    } catch (error) {
      next = routine.throw(error);
      continue;
    }
    next = routine.next(answer);
  }
  return next.value;
}
