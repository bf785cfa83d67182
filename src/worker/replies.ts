// A Worker calls its parent with a message and then blocks, so the answer has to come through shared memory.

import { LARGEST_READ } from "../io/streams.js";

export interface Reply {
  /** Anything that JSON can hold, and bigints. */
  value?: unknown;
  bytes?: Uint8Array;
  /** The call failed with this errno. */
  errno?: number;
}

// In 32-bit words.
const READY = 0;
const TEXT_LENGTH = 1;
/** -1 if the reply has no bytes. */
const BYTES_LENGTH = 2;
// In bytes.
const TEXT = 16;
const BYTES = 8192;
/** Strings are cut to this length, so that a reply fits even if JSON escapes every character. */
const LONGEST_STRING = 1000;

export function newReplyBuffer(): SharedArrayBuffer {
  return new SharedArrayBuffer(BYTES + LARGEST_READ);
}

export function sendReply(buffer: SharedArrayBuffer, { bytes, ...rest }: Reply): void {
  const words = new Int32Array(buffer);
  const encode = (_: string, value: unknown): unknown =>
    typeof value === "bigint"
      ? { bigint: String(value) }
      : typeof value === "string"
        ? value.slice(0, LONGEST_STRING)
        : value;
  const text = new TextEncoder().encode(JSON.stringify(rest, encode));
  new Uint8Array(buffer, TEXT, BYTES - TEXT).set(text);
  if (bytes) new Uint8Array(buffer, BYTES).set(bytes);
  words[TEXT_LENGTH] = text.length;
  words[BYTES_LENGTH] = bytes?.length ?? -1;
  Atomics.store(words, READY, 1);
  Atomics.notify(words, READY);
}

/** Blocks until the parent has replied. If the guest is being ended, it never does. */
export function awaitReply(buffer: SharedArrayBuffer): Reply {
  const words = new Int32Array(buffer);
  while (Atomics.exchange(words, READY, 0) === 0) Atomics.wait(words, READY, 0);
  const text = new TextDecoder().decode(new Uint8Array(buffer, TEXT, words[TEXT_LENGTH]).slice());
  const reply: Reply = JSON.parse(text, (_, value) => (value?.bigint === undefined ? value : BigInt(value.bigint)));
  if (words[BYTES_LENGTH] >= 0) reply.bytes = new Uint8Array(buffer, BYTES, words[BYTES_LENGTH]).slice();
  return reply;
}
