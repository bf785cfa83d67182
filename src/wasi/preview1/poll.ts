// poll_oneoff. Files and output streams are always ready, and nothing can fill a FIFO while its guest waits, so the only
// things worth waiting for are clocks and standard input.

import { HUNG_UP, NOT_READY } from "../../../assembly/abi/core.js";
import { EDEADLK, EFAULT, EINVAL, ENOTSUP } from "../../../assembly/abi/errno.js";
import * as p1 from "../../../assembly/abi/preview1.js";
import type { CoreCalls, Result } from "../../core/calls.js";
import { monotonicNs, sleep } from "../../io/clocks.js";
import type { GuestMemory } from "./guest-memory.js";
import { readClock } from "./host-calls.js";
import type { WASICall } from "./signatures.js";
import { type StreamContext, catchingStreamErrors, restartOnInput } from "./stdio.js";

interface Subscription {
  userdata: bigint;
  type: number;
  /** For a clock: when it fires, on the monotonic clock. */
  deadline?: bigint;
  onStdin?: boolean;
  /** A count of bytes, an error, HUNG_UP or NOT_READY. */
  check(): Result;
}

/** What to wait for before looking again. */
interface Wait {
  milliseconds: number;
  forStdin: boolean;
}

interface PollContext extends StreamContext {
  calls: CoreCalls;
  /** wasi_unstable has this many more bytes in a subscription, before a clock's fields. */
  clockPadding: number;
}

const STDIN = 0;
/** Bounds what a guest can make the host allocate: twice the default limit on descriptors, and a clock. */
const MOST_SUBSCRIPTIONS = 2 * 65_536 + 1;

export function pollOneoff(context: PollContext): WASICall {
  const { guest, suspension } = context;
  /** The call that the guest is suspended in. A restart goes on with it, so that its deadlines stand. */
  let suspended: Generator<Wait, number> | undefined;

  function blocking(polling: Generator<Wait, number>): number {
    for (let step = polling.next(); ; step = polling.next()) {
      if (step.done) return step.value;
      const { milliseconds, forStdin } = step.value;
      // If standard input fails, the next look reports that.
      if (forStdin) catchingStreamErrors(() => guest.stdin.available(milliseconds) ?? 0);
      else sleep(milliseconds);
    }
  }

  function suspending(polling: Generator<Wait, number>): number {
    const step = polling.next();
    suspended = step.done ? undefined : polling;
    if (step.done) return step.value;
    const { milliseconds, forStdin } = step.value;
    return forStdin ? restartOnInput(context, milliseconds) : suspension.restartAfter(milliseconds);
  }

  return (input: number, output: number, count: number, result: number) => {
    const begin = (): Generator<Wait, number> => poll(context, input, output, count >>> 0, result);
    if (!suspension.allows("poll_oneoff")) return blocking(begin());
    suspension.takeRestarted();
    return suspending(suspended ?? begin());
  };
}

/** Yields whenever it has to wait, and returns the errno. */
function* poll(
  context: PollContext,
  input: number,
  output: number,
  count: number,
  result: number,
): Generator<Wait, number> {
  const { memory } = context;
  if (count === 0) return EINVAL;
  const size = p1.SUBSCRIPTION_BYTES + context.clockPadding;
  const records = memory.record(input, count * size);
  if (!records || !memory.record(output, count * p1.EVENT_BYTES) || !memory.record(result, 4)) return EFAULT;
  if (count > MOST_SUBSCRIPTIONS) return EINVAL;
  const subscriptions = Array.from({ length: count }, (_, index) => subscribe(context, records, index * size));
  if (subscriptions.some(({ type }) => type > p1.EVENTTYPE_FD_WRITE)) return EINVAL;

  // Even a poll that does not wait gives way once, with input asked for: it can only arrive while the event loop turns.
  if (context.suspension.allows("poll_oneoff")) {
    const starved = subscriptions.some(({ onStdin, check }) => onStdin && check() === NOT_READY);
    if (starved || context.suspension.sliceOver) yield { milliseconds: 0, forStdin: false };
  }

  for (;;) {
    const events = subscriptions
      .map((subscription) => ({ subscription, state: subscription.check() }))
      .filter(({ state }) => state !== NOT_READY);
    if (events.length) {
      for (const [index, { subscription, state }] of events.entries()) {
        putEvent(memory, (output >>> 0) + index * p1.EVENT_BYTES, subscription, state);
      }
      memory.record(result, 4)!.setUint32(0, events.length, true);
      return 0;
    }
    const wait = nextWait(subscriptions);
    if (wait.milliseconds === Infinity && !wait.forStdin) return EDEADLK;
    yield wait;
  }
}

function subscribe(context: PollContext, records: DataView, at: number): Subscription {
  const userdata = records.getBigUint64(at + p1.SUBSCRIPTION_USERDATA, true);
  const type = records.getUint8(at + p1.SUBSCRIPTION_TYPE);
  if (type === p1.EVENTTYPE_CLOCK) return { userdata, type, ...watchClock(records, at + context.clockPadding) };
  const fd = records.getInt32(at + p1.SUBSCRIPTION_FD, true);
  return { userdata, type, ...watchDescriptor(context, fd, type === p1.EVENTTYPE_FD_WRITE) };
}

function watchClock(records: DataView, at: number): Pick<Subscription, "deadline" | "check"> {
  const clock = records.getUint32(at + p1.SUBSCRIPTION_CLOCK, true);
  const now = readClock(clock);
  if (now === undefined) return { check: () => -EINVAL };
  if (clock > p1.CLOCK_MONOTONIC) return { check: () => -ENOTSUP };
  const timeout = records.getBigUint64(at + p1.SUBSCRIPTION_TIMEOUT, true);
  const absolute = records.getUint16(at + p1.SUBSCRIPTION_CLOCK_FLAGS, true) & p1.CLOCK_FLAG_ABSTIME;
  const deadline = monotonicNs() + (absolute ? timeout - now : timeout);
  return { deadline, check: () => (monotonicNs() >= deadline ? 0 : NOT_READY) };
}

function watchDescriptor(
  { guest, calls }: PollContext,
  fd: number,
  writing: boolean,
): Pick<Subscription, "onStdin" | "check"> {
  const error = calls.mayPoll(fd, writing);
  if (error) return { check: () => error };
  const stream = calls.streamOf(fd);
  if (stream < 0) return { check: () => calls.readiness(fd, writing) };
  if (stream !== STDIN) return { check: () => 0 };
  return { onStdin: true, check: () => catchingStreamErrors(() => (guest.stdin.available(0) ?? NOT_READY) || HUNG_UP) };
}

function nextWait(subscriptions: Subscription[]): Wait {
  const now = monotonicNs();
  let milliseconds = Infinity;
  for (const { deadline } of subscriptions) {
    if (deadline !== undefined) milliseconds = Math.min(milliseconds, Math.max(Number(deadline - now) / 1e6, 0));
  }
  return { milliseconds, forStdin: subscriptions.some(({ onStdin }) => onStdin) };
}

function putEvent(memory: GuestMemory, pointer: number, { userdata, type }: Subscription, state: Result): void {
  memory.bytes(pointer, p1.EVENT_BYTES)!.fill(0);
  const event = memory.record(pointer, p1.EVENT_BYTES)!;
  event.setBigUint64(p1.EVENT_USERDATA, userdata, true);
  event.setUint8(p1.EVENT_TYPE, type);
  if (state === HUNG_UP) event.setUint16(p1.EVENT_FLAGS, p1.EVENT_FLAG_HANGUP, true);
  else if (state < 0) event.setUint16(p1.EVENT_ERROR, -state, true);
  else event.setBigUint64(p1.EVENT_NBYTES, BigInt(state), true);
}
