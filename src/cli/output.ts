// The command writes straight to its descriptors, as the guest does, so that their output stays in order. Merely using
// `process.stdout` would also make a pipe non-blocking.

import { ECONNRESET, EPIPE } from "../../assembly/abi/errno.js";
import { errnoError, errnoName } from "../base/errors.js";
import { StreamError, type OutputOption, type Sink } from "../io/streams.js";
import { descriptorSink } from "../io/node-streams.js";
import { causeOf, Failure, Killed, PIPE_CLOSED } from "./failure.js";

export const STDOUT = 1;
export const STDERR = 2;

const sinks: Record<number, Sink> = { [STDOUT]: descriptorSink(STDOUT), [STDERR]: descriptorSink(STDERR) };

export function isTerminal(fd: number): boolean {
  return sinks[fd].terminal;
}

/** Tells whether anyone was still reading. */
function write(fd: number, bytes: Uint8Array): boolean {
  try {
    sinks[fd].push(bytes);
    return true;
  } catch (error) {
    if (error instanceof StreamError && (error.errno === EPIPE || error.errno === ECONNRESET)) return false;
    throw error;
  }
}

/** A guest has no signals, so one that ignores EPIPE would write for ever. It is ended as SIGPIPE would end it. */
function writeOrKill(fd: number, bytes: Uint8Array): void {
  if (!write(fd, bytes)) throw new Killed("", PIPE_CLOSED);
}

export function guestOutput(fd: number): OutputOption {
  return isTerminal(fd) ? fd : (bytes) => writeOrKill(fd, bytes);
}

/** A trace that cannot be written for another reason must not change what the guest does. */
export function printTrace(line: string): void {
  try {
    writeOrKill(STDERR, Buffer.from(`${line}\n`));
  } catch (error) {
    if (!(error instanceof StreamError)) throw error;
  }
}

export function print(fd: number, text: string): void {
  try {
    write(fd, Buffer.from(text));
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
