// node:fs has no lseek, fcntl or poll. node:wasi makes all three on whichever descriptors it is given as standard
// streams, and never closes those. This file calls it as a guest would, with a small memory for the arguments.

import { constants } from "node:fs";
import { HUNG_UP, NOT_READY } from "../../../assembly/abi/core.js";
import * as p1 from "../../../assembly/abi/preview1.js";
import { StreamError } from "../source-sink.js";
import { builtin } from "./builtin.js";

type Calls = Record<string, (...args: (number | bigint)[]) => number>;

// node:wasi's numbers for its two descriptors: the one to work on, and an always-readable one that `poll` uses as a
// check.
const SUBJECT = 0;
const WITNESS = 1;

// Addresses in the memory.
const RESULT = 0;
const SUBSCRIPTIONS = 64;
const EVENTS = 256;

const MOST_POLLS = 100;

let memory: WebAssembly.Memory | undefined;
let data: DataView;

export class SystemCalls {
  readonly #calls: Calls;
  readonly #hasWitness: boolean;

  private constructor(calls: Calls, hasWitness: boolean) {
    this.#calls = calls;
    this.#hasWitness = hasWitness;
  }

  /** False in runtimes that only imitate node:wasi, and under the permission model without --allow-wasi. */
  static get allowed(): boolean {
    return process.versions.uvwasi !== undefined && (!process.permission || process.permission.has("wasi"));
  }

  /** `witness` is a descriptor that is always readable; `poll` says what it is for. */
  static on(fd: number, witness?: number): SystemCalls | undefined {
    if (!SystemCalls.allowed) return undefined;
    try {
      const wasi = new (loadQuietly().WASI)({ version: "preview1", stdin: fd, stdout: witness ?? fd, stderr: fd });
      memory ??= new WebAssembly.Memory({ initial: 1, maximum: 1 });
      data = new DataView(memory.buffer);
      wasi.initialize({ exports: { memory } });
      return new SystemCalls(wasi.wasiImport, witness !== undefined);
    } catch {
      return undefined;
    }
  }

  seek(offset: bigint, whence: number): bigint {
    check(this.#calls.fd_seek(SUBJECT, offset, whence, RESULT));
    return data.getBigUint64(RESULT, true);
  }

  /** node:wasi returns the low 16 bits of F_GETFL as they are, with the host's values and not with WASI's. */
  flags(): number {
    check(this.#calls.fd_fdstat_get(SUBJECT, RESULT));
    return data.getUint16(RESULT + p1.FDSTAT_FLAGS, true);
  }

  /** F_SETFL, for the host's O_APPEND and O_NONBLOCK. */
  setFlags(flags: number): void {
    check(this.#calls.fd_fdstat_set_flags(SUBJECT, fdflagsFrom(flags)));
  }

  /**
   * Waits for at least a millisecond, unless the descriptor is ready. The result is like `HostDescriptor.poll`'s.
   *
   * node:wasi starts its timer before it looks at the descriptor, and if the timer is already due it does not look at
   * all. So the call is repeated until it has looked. An event for the always-readable witness proves that it has
   * looked. Without a witness, the proof is a call that took the whole timeout.
   */
  poll(writing: boolean, milliseconds: number): number {
    const timeout = Math.max(Math.floor(milliseconds), 1);
    const fdflags = fdflagsFrom(this.flags());
    const { poll_oneoff, fd_fdstat_set_flags } = this.#calls;
    // node:wasi does not count the bytes, but there is at least one to read.
    const ready = writing ? 0 : 1;
    subscribe(writing, timeout);
    for (let tries = 0; tries < MOST_POLLS; tries++) {
      const started = performance.now();
      // Polling sets O_NONBLOCK. No JavaScript function is entered before the flags are restored, because
      // `worker.terminate()` takes effect on entry to a function.
      const errno = poll_oneoff(SUBSCRIPTIONS, EVENTS, this.#hasWitness ? 3 : 2, RESULT);
      fd_fdstat_set_flags(SUBJECT, fdflags);
      // As in poll(2), a device that cannot be polled is always ready.
      if (errno) return ready;
      if (data.getUint8(EVENTS + p1.EVENT_TYPE) !== p1.EVENTTYPE_CLOCK) return firstEvent(ready);
      if (!this.#hasWitness && performance.now() - started >= timeout) break;
    }
    return NOT_READY;
  }
}

/** Loading node:wasi prints a warning that it is experimental, which is not our users' concern. */
function loadQuietly(): typeof import("node:wasi") {
  const { emitWarning } = process;
  process.emitWarning = () => {};
  try {
    return builtin("node:wasi");
  } finally {
    process.emitWarning = emitWarning;
  }
}

/** The subscriptions are the clock, the subject and the witness, in that order. */
function subscribe(writing: boolean, milliseconds: number): void {
  const clock = SUBSCRIPTIONS;
  data.setUint8(clock + p1.SUBSCRIPTION_TYPE, p1.EVENTTYPE_CLOCK);
  data.setBigUint64(clock + p1.SUBSCRIPTION_TIMEOUT, BigInt(milliseconds) * 1_000_000n, true);
  for (const fd of [SUBJECT, WITNESS]) {
    const at = clock + (1 + fd) * p1.SUBSCRIPTION_BYTES;
    data.setUint8(at + p1.SUBSCRIPTION_USERDATA, fd);
    data.setUint8(at + p1.SUBSCRIPTION_TYPE, writing && fd === SUBJECT ? p1.EVENTTYPE_FD_WRITE : p1.EVENTTYPE_FD_READ);
    data.setUint32(at + p1.SUBSCRIPTION_FD, fd, true);
  }
}

/** Events come in the order of the subscriptions, so the first is the subject's if it has one. */
function firstEvent(ready: number): number {
  if (data.getUint8(EVENTS + p1.EVENT_USERDATA) !== SUBJECT) return NOT_READY;
  const errno = data.getUint16(EVENTS + p1.EVENT_ERROR, true);
  if (errno) return -errno;
  return data.getUint16(EVENTS + p1.EVENT_FLAGS, true) & p1.EVENT_FLAG_HANGUP ? HUNG_UP : ready;
}

function fdflagsFrom(flags: number): number {
  return (flags & constants.O_APPEND ? p1.FDFLAG_APPEND : 0) | (flags & constants.O_NONBLOCK ? p1.FDFLAG_NONBLOCK : 0);
}

/** WASI's errnos are the core's. */
function check(errno: number): void {
  if (errno) throw new StreamError(errno);
}
