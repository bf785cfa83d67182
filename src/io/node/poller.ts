// Uses a pipe, socket or terminal without blocking on it, and without leaving it non-blocking.
//
// O_NONBLOCK is shared by every program that has inherited a descriptor, so the best way is to open the file again and
// set the flag on that second descriptor, the "twin". Where the file cannot be reopened, the flag is set on the
// caller's descriptor for one call only.

import { closeSync, constants, openSync } from "node:fs";
import { NOT_READY } from "../../../assembly/abi/core.js";
import { builtin } from "./builtin.js";
import { descriptorInfo, isAnonymousPipe, reopenNonblocking } from "./proc.js";
import { SystemCalls } from "./system-calls.js";

interface StreamHandle {
  setBlocking(blocking: boolean): void;
}

const LAST_STANDARD_DESCRIPTOR = 2;
/** The handles that `streamHandle` has made, by kind and number. */
const handles = new Map<string, StreamHandle | undefined>();

/**
 * Close this when the guest stops. It holds descriptors of its own, and an open twin keeps a pipe's other end from
 * seeing EOF.
 */
export class Poller {
  readonly #fd: number;
  readonly #terminal: boolean;
  readonly #twin: number | undefined;
  #witness: number | undefined;
  /** Made by the first call that needs it. It works on the twin if there is one. */
  #calls: SystemCalls | undefined | null = null;
  #hasSeenWriter = false;

  constructor(fd: number, { terminal, reopenable }: { terminal: boolean; reopenable: boolean }) {
    this.#fd = fd;
    this.#terminal = terminal;
    this.#twin = reopenable ? reopenNonblocking(fd) : undefined;
  }

  /** With a twin, O_NONBLOCK is never set on the descriptor that other programs share. */
  get hasTwin(): boolean {
    return this.#twin !== undefined;
  }

  get canPoll(): boolean {
    return this.#systemCalls() !== undefined;
  }

  /** False if the host has no way to set O_NONBLOCK. `withoutBlocking` then blocks after all. */
  get canAvoidBlocking(): boolean {
    return this.hasTwin || this.canPoll || streamHandle(this.#fd, this.#terminal) !== undefined;
  }

  /** Calls `transfer` with a descriptor that gives EAGAIN instead of blocking. */
  withoutBlocking(transfer: (fd: number) => number): number {
    if (this.#twin !== undefined) return transfer(this.#twin);
    const calls = this.#systemCalls();
    const flags = calls?.flags() ?? descriptorInfo(this.#fd)?.flags ?? 0;
    if (flags & constants.O_NONBLOCK) return transfer(this.#fd);
    const handle = calls ? undefined : streamHandle(this.#fd, this.#terminal);
    calls?.setFlags(flags | constants.O_NONBLOCK);
    handle?.setBlocking(false);
    try {
      return transfer(this.#fd);
    } finally {
      calls?.setFlags(flags);
      handle?.setBlocking(true);
    }
  }

  /**
   * Needs `canPoll`. Without a twin it waits for only one millisecond, because polling sets O_NONBLOCK on the shared
   * descriptor.
   */
  poll(writing: boolean, milliseconds: number): number {
    const calls = this.#systemCalls()!;
    if (this.#twin === undefined) return calls.poll(writing, 0);
    // If a FIFO's last writer left before the twin was opened, Linux tells only the original descriptor.
    if (!this.#terminal && !this.#hasSeenWriter && !isAnonymousPipe(this.#fd)) {
      const state = calls.poll(writing, 0);
      const original = state === NOT_READY ? SystemCalls.on(this.#fd, this.#witness)!.poll(writing, 0) : state;
      if (original !== NOT_READY) return original;
      this.#hasSeenWriter = true;
    }
    return calls.poll(writing, milliseconds);
  }

  close(): void {
    for (const fd of [this.#twin, this.#witness]) if (fd !== undefined) closeSync(fd);
  }

  #systemCalls(): SystemCalls | undefined {
    if (this.#calls !== null) return this.#calls;
    // Windows can poll only network sockets, and has no O_NONBLOCK.
    if (process.platform === "win32") return (this.#calls = undefined);
    this.#witness = openAlwaysReadable();
    return (this.#calls = SystemCalls.on(this.#twin ?? this.#fd, this.#witness));
  }
}

function openAlwaysReadable(): number | undefined {
  try {
    return process.platform === "linux" ? openSync("/dev/random", "r") : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Without node:wasi, only a Node stream can change O_NONBLOCK. A stream takes its descriptor over and closes it when the
 * thread ends, unless that is 0, 1 or 2. So only those get a stream. It never reads or writes.
 */
function streamHandle(fd: number, terminal: boolean): StreamHandle | undefined {
  if (fd > LAST_STANDARD_DESCRIPTOR || process.platform === "win32") return undefined;
  const key = `${terminal} ${fd}`;
  if (!handles.has(key)) handles.set(key, openStreamHandle(fd, terminal));
  return handles.get(key);
}

function openStreamHandle(fd: number, terminal: boolean): StreamHandle | undefined {
  try {
    const wasNonblocking = (descriptorInfo(fd)?.flags ?? 0) & constants.O_NONBLOCK;
    const stream = terminal
      ? new (builtin("node:tty").ReadStream)(fd)
      : new (builtin("node:net").Socket)({ fd, readable: false, writable: false });
    const { _handle: handle } = stream.unref() as unknown as { _handle: StreamHandle };
    handle.setBlocking(!wasNonblocking);
    return handle;
  } catch {
    return undefined;
  }
}
