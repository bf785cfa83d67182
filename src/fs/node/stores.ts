// How the asynchronous calls wait for a store that answers with promises. ../replay.ts has the mechanism.

import { timeToDeliver } from "#builtins";
import { copyOptions } from "../../base/options.js";
import type { Task } from "../../core/task.js";
import { Wait } from "../../io/waiting.js";
import { toBytes } from "../conversions.js";
import { type Lines, linesOf } from "../lines.js";
import { Replay } from "../replay.js";
import { type Signal, throwIfAborted } from "../sync/options.js";
import { toWrite } from "../sync/transfers.js";
import type { AnyCall } from "./context.js";
import { newWaiter, signalOf } from "./later.js";
import type { AllSyncCalls } from "./sync.js";

/** Ended by the call in front, when it leaves the line. */
const IN_LINE = new Wait(Infinity);

/** The calls to build the asynchronous ones on. They are those of `sync`, but return a promise if they have to wait. */
export function waitingForStores(task: Task, sync: AllSyncCalls): AllSyncCalls {
  const entries = Object.entries(sync).map(([name, call]) => [name, waiting(task, call, name)]);
  const calls = Object.fromEntries(entries) as AllSyncCalls;
  calls.realpathSync.native = waiting(task, sync.realpathSync.native);
  return calls;
}

export function waiting(task: Task, call: AnyCall, name: string = ""): AnyCall {
  const lines = linesOf(task);
  // Two calls that wrote to one path at once would leave a mixture, or lines out of order.
  const writesFile = name === "writeFileSync" || name === "appendFileSync";
  return (...given) => {
    if (!task.core.stores.hasMounts) return call(...given);
    const key: unknown = typeof given[0] === "number" || writesFile ? given[0] : undefined;
    const replay = new Replay();
    const first = lines.has(key) ? IN_LINE : replay.attempt(() => call(...given));
    if (!(first instanceof Wait)) return first;
    const prepare = (): (() => unknown) => call.bind(undefined, ...copyArguments(name, given));
    return resume(replay, first, prepare, signalOf(given), key === undefined ? undefined : [lines, key]);
  };
}

/** Runs `work`, which is made of synchronous calls. Returns a promise only if it has to wait. */
export function patiently<T>(work: () => T | Wait, signal?: Signal): T | Promise<T> {
  const replay = new Replay();
  const first = replay.attempt(work);
  return first instanceof Wait ? resume(replay, first, () => work, signal) : first;
}

/** Goes on with a call whose first try gave `wait`. `prepare` is called before this returns, and gives the work. */
function resume<T>(
  replay: Replay,
  wait: Wait,
  prepare: () => () => T | Wait,
  signal: Signal | undefined,
  [lines, key]: [Lines, unknown] = [new Map(), undefined],
): Promise<T> {
  const [waiter, line] = [newWaiter(), lines.get(key) ?? []];
  line.push(waiter);
  lines.set(key, line);
  const finish = async (): Promise<T> => {
    try {
      const work = prepare();
      let outcome: T | Wait = wait;
      for (let waits = 0; outcome instanceof Wait; waits++) {
        await waiter.pause(outcome, waits, signal as AbortSignal);
        throwIfAborted(signal);
        outcome = line[0] === waiter ? replay.attempt(work) : IN_LINE;
      }
      return outcome;
    } finally {
      line.splice(line.indexOf(waiter), 1);
      if (line.length) line[0].wakeAll();
      else lines.delete(key);
      replay.end();
    }
  };
  // Otherwise the result could arrive before that of an earlier call, which had no need to wait.
  return finish().finally(timeToDeliver);
}

/** A call that needs no wait is over when it returns, so callers may reuse their buffers and options at once. */
function copyArguments(name: string, args: unknown[]): unknown[] {
  if (name === "readSync" || name === "readvSync") return args.map((arg, index) => (index === 1 ? arg : copy(arg)));
  if (name !== "writeSync") return args.map(copy);
  // The part that is written may be a small one of a large buffer.
  const { bytes, at } = toWrite(...(args.slice(1) as Parameters<typeof toWrite>));
  return [args[0], copy(bytes), 0, bytes.length, at];
}

function copy(value: unknown): unknown {
  if (ArrayBuffer.isView(value)) return new Uint8Array(toBytes(value));
  if (Array.isArray(value)) return value.map(copy);
  return Object.prototype.toString.call(value) === "[object Object]" ? copyOptions(value as object) : value;
}
