// The command's standard streams, which it shares with the guest. It writes straight to the descriptors, as the guest
// does, so that their output stays in order. Merely using `process.stdout` would also make a pipe non-blocking.

import { closeSync, openSync } from "node:fs";
import { ECONNRESET, EPIPE } from "../../assembly/abi/errno.js";
import { O_NONBLOCK, S_IFIFO, S_IFSOCK } from "../../assembly/abi/linux.js";
import { errnoError, errnoName } from "../base/errors.js";
import { descriptorSink } from "../io/descriptor.js";
import { NodeDescriptor } from "../io/node/descriptor.js";
import { type InputOption, type OutputOption, type Sink, StreamError } from "../io/streams.js";
import { causeOf, Failure, Killed, PIPE_CLOSED } from "./failure.js";

const STDIN = 0;
export const STDOUT = 1;
export const STDERR = 2;

/**
 * One of the command's descriptors, lent to the guest. The guest may treat it as a native process would, even closing
 * it.
 */
class GuestDescriptor extends NodeDescriptor {
  readonly #closable: boolean;

  constructor(fd: number, closable: boolean) {
    super(fd);
    this.#closable = closable;
  }

  /** Output always starts out blocking, because a guest that does not expect EAGAIN would drop what it writes. */
  override get startsNonblocking(): boolean {
    return this.fd === STDIN && ((this.flags() ?? 0) & O_NONBLOCK) !== 0;
  }

  /** A guest has no signals, so one that ignores EPIPE would write for ever. It is ended as SIGPIPE would end it. */
  override write(bytes: Uint8Array, timeout: number): number | undefined {
    try {
      const count = super.write(bytes, timeout);
      // A blocking write to a pipe stops short only if the reader has left meanwhile. Linux sends SIGPIPE then too.
      if (this.type === S_IFIFO && timeout === Infinity && count! < bytes.length) throw new StreamError(EPIPE);
      return count;
    } catch (error) {
      throw readerHasGone(error) ? new Killed("", PIPE_CLOSED) : error;
    }
  }

  override close(): void {
    super.close();
    if (this.#closable && (this.type === S_IFIFO || this.type === S_IFSOCK)) replaceWithNull(this.fd);
  }
}

/**
 * Closes `fd` and reopens it on /dev/null at once, because Node aborts if one of its own files gets the number 0, 1 or
 * 2.
 */
function replaceWithNull(fd: number): void {
  try {
    closeSync(openSync("/dev/null", "r+"));
  } catch {
    return;
  }
  closeSync(fd);
  openSync("/dev/null", "r+");
}

function readerHasGone(error: unknown): boolean {
  return error instanceof StreamError && (error.errno === EPIPE || error.errno === ECONNRESET);
}

// The options take a `HostDescriptor` too, but their public types do not say so.

export function guestInput(): InputOption {
  return new GuestDescriptor(STDIN, true) as unknown as InputOption;
}

/** If `closable`, the guest ends a pipe by closing it. The command can then print nothing more there. */
export function guestOutput(fd: number, { closable = false } = {}): OutputOption {
  return new GuestDescriptor(fd, closable) as unknown as OutputOption;
}

const sinks: Sink[] = [];

function sinkOf(fd: number): Sink {
  return (sinks[fd] ??= descriptorSink(new NodeDescriptor(fd)));
}

export function isTerminal(fd: number): boolean {
  return sinkOf(fd).terminal;
}

/** Returns whether anyone was still reading. */
function write(fd: number, text: string): boolean {
  try {
    sinkOf(fd).push(Buffer.from(text));
    return true;
  } catch (error) {
    if (readerHasGone(error)) return false;
    throw error;
  }
}

/** A closed pipe ends the guest. Any other failure to write the trace must not change what the guest does. */
export function printTrace(line: string): void {
  try {
    if (!write(STDERR, `${line}\n`)) throw new Killed("", PIPE_CLOSED);
  } catch (error) {
    if (!(error instanceof StreamError)) throw error;
  }
}

export function print(fd: number, text: string): void {
  try {
    write(fd, text);
  } catch (error) {
    if (!(error instanceof StreamError)) throw error;
    // There is nowhere to say that standard error has failed.
    if (fd === STDOUT)
      throw new Failure(`cannot write to standard output: ${causeOf(errnoError(errnoName(error.errno)))}`);
  }
}

export function printLine(fd: number, line: string): void {
  print(fd, `${line}\n`);
}

export function tell(message: string): void {
  printLine(STDERR, `wasi-linuxfs: ${message}`);
}
