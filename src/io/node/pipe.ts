// Reads, writes and polls a descriptor that can keep its user waiting: a pipe, a socket or a terminal.

import { readSync, writeSync } from "node:fs";
import { HUNG_UP, NOT_READY } from "../../../assembly/abi/core.js";
import { hasCode } from "../../base/errors.js";
import { hasSleeper, sleep } from "../sleep.js";
import { retryBlocking, Wait } from "../waiting.js";
import { Poller } from "./poller.js";

export interface PipeKind {
  terminal: boolean;
  /** Opening its name in /proc gives the same file. */
  reopenable: boolean;
  /** Tells this file from any other that the process may be given. */
  identity: string;
}

/** In milliseconds. `worker.terminate()` takes effect only between two polls. */
const LONGEST_POLL = 50;

/**
 * In a Worker, Node marks unavailable functions as `disabled`. Testing that avoids loading node:worker_threads, which
 * is slow.
 */
const IN_WORKER = "disabled" in process.abort;

/**
 * Where the host cannot poll, the only way to find out whether input is ready is to read a byte. That byte is kept here
 * for the next read of the same file, by any guest. An empty array stands for a terminal's Ctrl-D.
 */
const readAhead = new Map<string, Uint8Array>();

export class Pipe {
  readonly #fd: number;
  readonly #kind: PipeKind;
  #open: Poller | undefined;

  constructor(fd: number, kind: PipeKind) {
    this.#fd = fd;
    this.#kind = kind;
  }

  read(buffer: Uint8Array, timeout: number): number | undefined {
    const ahead = readAhead.get(this.#kind.identity);
    if (!ahead) return this.#transfer(false, timeout, (fd) => readSync(fd, buffer, 0, buffer.length, null));
    readAhead.delete(this.#kind.identity);
    buffer.set(ahead);
    if (ahead.length === 0 || buffer.length === 1) return ahead.length;
    try {
      return 1 + (this.read(buffer.subarray(1), 0) ?? 0);
    } catch {
      return 1;
    }
  }

  /** One write(2), from `start` on. */
  write(bytes: Uint8Array, start: number, timeout: number): number | undefined {
    return this.#transfer(true, timeout, (fd) => writeSync(fd, bytes, start, bytes.length - start, null));
  }

  poll(writing: boolean, timeout: number): number {
    if (this.#poller.canPoll) return this.#pollUntil(writing, performance.now() + timeout);
    if (writing) return 0;
    if (readAhead.has(this.#kind.identity) || !this.#poller.canAvoidBlocking) return 1;
    const byte = new Uint8Array(1);
    const count = this.read(byte, timeout);
    if (count === undefined) return NOT_READY;
    if (count === 0 && !this.#kind.terminal) return HUNG_UP;
    readAhead.set(this.#kind.identity, byte.subarray(0, count));
    return 1;
  }

  release(): void {
    this.#open?.close();
    this.#open = undefined;
  }

  get #poller(): Poller {
    // There is no hook for the end of a call into a reactor guest, but a microtask runs only after that call returns.
    if (!this.#open) queueMicrotask(() => this.release());
    return (this.#open ??= new Poller(this.#fd, this.#kind));
  }

  #transfer(writing: boolean, timeout: number, transfer: (fd: number) => number): number | undefined {
    const deadline = timeout === Infinity ? timeout : performance.now() + timeout;
    let mayBlock = timeout === Infinity;
    // Nothing can end a thread that is blocked in a system call, not even `worker.terminate()`.
    if (mayBlock && (IN_WORKER || hasSleeper())) {
      if (this.#poller.hasTwin) mayBlock = false;
      else if (!writing && this.#poller.canPoll) this.#pollUntil(false, deadline);
      else if (!writing || hasSleeper()) mayBlock = false;
    }
    let failures = 0;
    return retryBlocking(() => {
      try {
        return mayBlock ? transfer(this.#fd) : this.#poller.withoutBlocking(transfer);
      } catch (error) {
        // Windows reports the end of a pipe as an error.
        if ((error as NodeJS.ErrnoException).code === "EOF") return 0;
        // Even a call that may block can give EAGAIN: any program that shares the descriptor can set O_NONBLOCK.
        if (!hasCode(error, "EAGAIN", "EINTR")) throw error;
      }
      const block = (nap: number): void => {
        // A terminal can poll as ready and still refuse a write, so retries sleep even where polling works.
        if (failures++ > 0 || !this.#poller.canPoll) sleep(nap);
        if (this.#poller.canPoll) this.#pollUntil(writing, deadline);
      };
      const left = deadline - performance.now();
      return left > 0 ? new Wait(left, { block, isPolled: true }) : undefined;
    });
  }

  #pollUntil(writing: boolean, deadline: number): number {
    const poller = this.#poller;
    const isPolled = !poller.hasTwin || hasSleeper();
    return retryBlocking(() => {
      const state = poller.poll(writing, isPolled ? 0 : Math.min(deadline - performance.now(), LONGEST_POLL));
      const left = deadline - performance.now();
      return state !== NOT_READY || left <= 0 ? state : new Wait(isPolled ? left : 0, { isPolled });
    });
  }
}
