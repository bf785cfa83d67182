// poll_oneoff. Files are always ready. What can keep a guest waiting is a clock, a standard stream, or a FIFO that
// another thread may use.

import { ERESTARTSYS, HUNG_UP, NOT_READY } from "../../../assembly/abi/core.js";
import { EDEADLK, EFAULT, EINVAL, ENOTSUP } from "../../../assembly/abi/errno.js";
import * as p1 from "../../../assembly/abi/preview1.js";
import type { CoreCalls, Result } from "../../core/calls.js";
import { monotonicNs, untilFirstDeadline } from "../../io/clocks.js";
import { mayBlock } from "../../io/sleep.js";
import { type Attempt, restartAfter, retryBlocking, Wait } from "../../io/waiting.js";
import type { GuestMemory } from "./guest-memory.js";
import { readClock } from "./host-calls.js";
import type { WASICall } from "./signatures.js";
import type { StreamContext } from "./stdio.js";
import { StreamWatch } from "./stream-watch.js";
import { ONE_TURN } from "./suspension.js";

interface Subscription {
  userdata: bigint;
  type: number;
  /** For a clock: when it fires, on the monotonic clock. */
  deadline?: bigint;
  /** Set for a file in the filesystem. Of those, only a FIFO can keep the guest waiting. */
  onFile?: boolean;
  /** A count of bytes, an error, HUNG_UP or NOT_READY. */
  check(): Result;
}

interface PollContext extends StreamContext {
  calls: CoreCalls;
  /** wasi_unstable has this many more bytes in a subscription, before a clock's fields. */
  clockPadding: number;
}

/** Bounds what a guest can make the host allocate: twice the default limit on descriptors, and a clock. */
const MOST_SUBSCRIPTIONS = 2 * 65_536 + 1;

export function pollOneoff(context: PollContext): WASICall {
  const { suspension } = context;
  /** The call that the guest is suspended in. A restart goes on with it, so that its deadlines still hold. */
  let suspended: Attempt<number> | undefined;

  return (input: number, output: number, count: number, result: number) => {
    const maySuspend = suspension.allows("poll_oneoff");
    const poll = (maySuspend && suspended) || prepare(context, input, output, count >>> 0, result);
    if (typeof poll === "number") return poll;
    if (!maySuspend) return retryBlocking(poll);
    suspension.takeRestarted();
    const outcome = poll();
    suspended = outcome instanceof Wait ? poll : undefined;
    return outcome instanceof Wait ? -restartAfter(outcome) : outcome;
  };
}

/** Reads the subscriptions, and returns the call that waits for them. Either step may give the errno. */
function prepare(
  context: PollContext,
  input: number,
  output: number,
  count: number,
  result: number,
): Attempt<number> | number {
  const { guest, memory, suspension } = context;
  if (count === 0) return EINVAL;
  const size = p1.SUBSCRIPTION_BYTES + context.clockPadding;
  const records = memory.record(input, count * size);
  if (!records || !memory.record(output, count * p1.EVENT_BYTES) || !memory.record(result, 4)) return EFAULT;
  if (count > MOST_SUBSCRIPTIONS) return EINVAL;
  const streams = new StreamWatch(guest);
  const subscriptions = Array.from({ length: count }, (_, index) => subscribe(context, streams, records, index * size));
  if (subscriptions.some(({ type }) => type > p1.EVENTTYPE_FD_WRITE)) return EINVAL;

  const maySuspend = suspension.allows("poll_oneoff");
  const { sharing } = guest.task.core;
  const forFifo = sharing && (maySuspend || mayBlock()) && subscriptions.some(({ onFile }) => onFile);
  let tries = 0;
  return () => {
    // A blocking wait looks at the streams itself.
    if (tries++ === 0 || maySuspend) streams.look(0);
    // Even a poll that does not wait yields to the event loop once, because input can only arrive while the loop turns.
    if (tries === 1 && maySuspend && (streams.pending || suspension.sliceOver)) return ONE_TURN;
    const fifoChanges = sharing?.fifoChanges;
    const events = subscriptions
      .map((subscription) => ({ subscription, state: subscription.check() }))
      .filter(({ state }) => state !== NOT_READY);
    if (events.some(({ state }) => state === -ERESTARTSYS)) return ERESTARTSYS;
    if (events.length) {
      for (const [index, { subscription, state }] of events.entries()) {
        putEvent(memory, (output >>> 0) + index * p1.EVENT_BYTES, subscription, state);
      }
      memory.record(result, 4)!.setUint32(0, events.length, true);
      return 0;
    }

    const milliseconds = untilFirstDeadline(subscriptions);
    if (streams.pending) {
      const { notify, isPolled } = guest.stdin.waking;
      const mustPoll = forFifo || (maySuspend && (isPolled || streams.forOutput));
      return new Wait(milliseconds, { block: (timeout) => streams.look(timeout), notify, isPolled: mustPoll });
    }
    if (!forFifo) return milliseconds === Infinity ? EDEADLK : new Wait(milliseconds);
    return new Wait(milliseconds, {
      block: (timeout) => sharing.waitForFifo(fifoChanges!, guest.atMost(timeout)),
      isPolled: maySuspend,
    });
  };
}

function subscribe(context: PollContext, streams: StreamWatch, records: DataView, at: number): Subscription {
  const userdata = records.getBigUint64(at + p1.SUBSCRIPTION_USERDATA, true);
  const type = records.getUint8(at + p1.SUBSCRIPTION_TYPE);
  if (type === p1.EVENTTYPE_CLOCK) return { userdata, type, ...watchClock(records, at + context.clockPadding) };
  const fd = records.getInt32(at + p1.SUBSCRIPTION_FD, true);
  return { userdata, type, ...watchDescriptor(context.calls, streams, fd, type === p1.EVENTTYPE_FD_WRITE) };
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
  calls: CoreCalls,
  streams: StreamWatch,
  fd: number,
  writing: boolean,
): Pick<Subscription, "onFile" | "check"> {
  const error = calls.mayPoll(fd, writing);
  if (error) return { check: () => error };
  const stream = calls.streamOf(fd);
  if (stream >= 0) return { check: streams.add(stream, writing) };
  return { onFile: true, check: () => calls.readiness(fd, writing) };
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
