// Where an archive's bytes come from. Some sources answer at once and some with promises, so work that reads one is
// written as a generator, which `answer` runs without a promise for as long as it can.

import { nextTurn } from "../io/sleep.js";
import { takeBreak, TIME_SLICE, watchCaller } from "../stores/common/breaks.js";
import { refusal } from "../stores/common/refusal.js";

export interface Source {
  readonly size: number;
  /** Exactly `length` bytes, from within `size`. The caller must not change them. */
  read(position: number, length: number): Uint8Array | Promise<Uint8Array>;
  /** Whether `read` may give a promise, so that its callers must be able to wait. */
  readonly waits?: boolean;
  /** Present if reading needs a resource, which is then kept until the returned function is called. */
  hold?(): () => void;
}

/** Yields a promise to wait for it. Yields nothing to offer a break, where it would lose little by starting again. */
export type Steps<T> = Generator<Promise<unknown> | undefined, T, unknown>;

export function* read(source: Source, position: number, length: number): Steps<Uint8Array> {
  const bytes = length === 0 ? new Uint8Array() : source.read(position, length);
  return bytes instanceof Promise ? ((yield bytes) as Uint8Array) : bytes;
}

/** For a method of a store. Gives a promise only if `steps` had to wait. */
export function answer<T>(steps: Steps<T>): T | Promise<T> {
  const began = performance.now();
  for (let next = steps.next(); ; next = steps.next()) {
    if (next.done) return next.value;
    if (next.value) return drive(steps, watchCaller(), next.value);
    try {
      takeBreak(began);
    } catch (error) {
      steps.throw(error);
    }
  }
}

/** Lets the event loop turn meanwhile. `check` is called at each break, and may throw to give the work up. */
export async function drive<T>(steps: Steps<T>, check: () => void, waiting?: Promise<unknown>): Promise<T> {
  let lastTurn = performance.now();
  for (;;) {
    let resume;
    try {
      const value = waiting && (await waiting);
      if (!waiting) check();
      resume = () => steps.next(value);
    } catch (error) {
      resume = () => steps.throw(error);
    }
    const next = resume();
    if (next.done) return next.value;
    waiting = next.value;
    if (waiting || performance.now() - lastTurn < TIME_SLICE) continue;
    await nextTurn();
    lastTurn = performance.now();
  }
}

export const changed = (sign: string): Error => refusal("ESTALE", `the zip has changed since it was opened: ${sign}`);

export function bytesSource(bytes: Uint8Array): Source {
  const size = bytes.length;
  return {
    size,
    read(position, length) {
      if (bytes.length < size) throw changed("its buffer was transferred or has shrunk");
      // A copy, so that bytes which have been checked stay as they are.
      return new Uint8Array(bytes.subarray(position, position + length));
    },
  };
}

export function blobSource(blob: Blob): Source {
  return {
    size: blob.size,
    async read(position, length) {
      try {
        return new Uint8Array(await blob.slice(position, position + length).arrayBuffer());
      } catch (error) {
        const isStale = ["NotReadableError", "NotFoundError"].includes((error as Error).name);
        throw isStale ? changed("its file was modified or removed, or may no longer be read") : error;
      }
    },
  };
}
