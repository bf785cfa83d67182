// The one way to call another thread. The caller blocks, so the answer has to come through shared memory.

import { BETWEEN_BREAKS } from "../../assembly/abi/core.js";
import { mayBlock } from "./sleep.js";

/** Numbers, bigints of 64 bits, bytes, and whatever JSON can hold, with bigints in it too. */
export type Message = unknown[];

/** The room for a message's bytes and JSON together. The core cuts what it reads and writes into pieces of this size. */
const MAILBOX_CAPACITY = BETWEEN_BREAKS;

// In 32-bit words.
/** The thread that is being called, negated once it has taken the call, and 0 once it has answered. */
const CALLED = 0;
const VALUE_COUNT = 1;
/** The thread that a caller has last given up on, until it takes a call. */
const DEAF = 2;
// In bytes. Each value has a slot with its kind and a number. Bytes and JSON go to DATA, and the number is their length.
const SLOTS = 12;
const SLOT_SIZE = 9;
const DATA = 256;
const [UNDEFINED, NUMBER, BIGINT, BYTES, TEXT] = [0, 1, 2, 3, 4];

/** In milliseconds. */
const LIVENESS_INTERVAL = 50;
const PATIENCE = 10_000;

export interface Callee {
  /** Not 0. */
  id: number;
  /** Tells it that there is a call. */
  wake(): void;
  /** For how many milliseconds to expect the answer without falling asleep. */
  spin?: number;
  /** Asked now and then during a long wait. */
  hasEnded?(): boolean;
  /** Asked likewise. If it keeps saying yes, and the callee does not `take` the call, the caller gives up. */
  seemsStuck?(): boolean;
}

export class Mailbox {
  readonly #words: Int32Array;
  readonly #view: DataView;
  readonly #data: Uint8Array;

  /** Each thread makes its own `Mailbox` over the same `buffer`. */
  constructor(readonly buffer: SharedArrayBuffer = new SharedArrayBuffer(DATA + MAILBOX_CAPACITY)) {
    this.#words = new Int32Array(buffer);
    this.#view = new DataView(buffer);
    this.#data = new Uint8Array(buffer, DATA);
  }

  /** The id of the thread that has yet to answer, or 0. */
  get called(): number {
    return Atomics.load(this.#words, CALLED);
  }

  /** Blocks until `callee` has answered. Gives nothing if it ends first, or is given up on. */
  call({ id, wake, spin = 0, hasEnded, seemsStuck }: Callee, request: Message = []): Message | undefined {
    const words = this.#words;
    this.#write(request);
    Atomics.store(words, CALLED, id);
    wake();
    for (let checked = performance.now(), start = checked, alive = start, called; (called = this.called);) {
      const now = performance.now();
      if (now - start >= spin && mayBlock()) Atomics.wait(words, CALLED, called, hasEnded && LIVENESS_INTERVAL);
      if (now - checked < LIVENESS_INTERVAL) continue;
      checked = now;
      if (hasEnded?.() && Atomics.exchange(words, CALLED, 0) !== 0) return undefined;
      if (!seemsStuck?.()) alive = now;
      else if ((words[DEAF] === id || now - alive > PATIENCE) && Atomics.compareExchange(words, CALLED, id, 0) === id) {
        words[DEAF] = id;
        return undefined;
      }
    }
    return this.read();
  }

  /** Whether there is a call for this thread. If so, its caller will wait for the answer. */
  take(id: number): boolean {
    if (Atomics.compareExchange(this.#words, CALLED, id, -id) !== id) return false;
    this.#words[DEAF] = 0;
    return true;
  }

  answer(reply: Message): void {
    this.#write(reply);
    Atomics.store(this.#words, CALLED, 0);
    Atomics.notify(this.#words, CALLED);
  }

  /** The last request or answer. Its bytes are views, which the next message overwrites. */
  read(): Message {
    const message: Message = [];
    for (let slot = SLOTS, end = 0; message.length < this.#words[VALUE_COUNT]; slot += SLOT_SIZE) {
      const [kind, number] = [this.#view.getUint8(slot), this.#view.getFloat64(slot + 1)];
      const bytes = kind >= BYTES ? this.#data.subarray(end, (end += number)) : undefined;
      if (kind === NUMBER) message.push(number);
      else if (kind === BIGINT) message.push(this.#view.getBigInt64(slot + 1));
      else message.push(kind === TEXT ? fromText(bytes!) : bytes);
    }
    return message;
  }

  #write(message: Message): void {
    let [slot, end] = [SLOTS, 0];
    for (const value of message) {
      const kind = kindOf(value);
      const bytes = kind === TEXT ? toText(value) : kind === BYTES ? (value as Uint8Array) : undefined;
      if (bytes) this.#data.set(bytes, end);
      end += bytes?.length ?? 0;
      this.#view.setUint8(slot, kind);
      if (kind === BIGINT) this.#view.setBigInt64(slot + 1, value as bigint);
      else this.#view.setFloat64(slot + 1, bytes?.length ?? (value as number));
      slot += SLOT_SIZE;
    }
    this.#words[VALUE_COUNT] = message.length;
  }
}

function kindOf(value: unknown): number {
  if (typeof value === "number") return NUMBER;
  if (typeof value === "bigint") return BIGINT;
  return value === undefined ? UNDEFINED : ArrayBuffer.isView(value) ? BYTES : TEXT;
}

/** An error's message must not lose the answer that it comes with, so one that would overflow is shortened, visibly. */
function toText(value: unknown, longest: number = Infinity): Uint8Array {
  const json = JSON.stringify(value, (_, field) => {
    if (typeof field === "bigint") return { bigint: String(field) };
    return typeof field === "string" && field.length > longest ? `${field.slice(0, longest)}…` : field;
  });
  const bytes = new TextEncoder().encode(json);
  return bytes.length <= MAILBOX_CAPACITY ? bytes : toText(value, Math.min(longest, bytes.length) >> 1);
}

/** Decodes a copy, since browsers refuse to decode shared memory. */
function fromText(bytes: Uint8Array): unknown {
  const decode = (_: string, field?: { bigint?: string }) =>
    field?.bigint === undefined ? field : BigInt(field.bigint);
  return JSON.parse(new TextDecoder().decode(bytes.slice()), decode);
}
