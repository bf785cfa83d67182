// Where an archive's bytes come from. Some sources answer at once and some with promises, so work that reads one is
// written as a generator, which `drive` runs without a promise for as long as it can.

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

export type Steps<T> = Generator<Promise<unknown>, T, unknown>;

export function* read(source: Source, position: number, length: number): Steps<Uint8Array> {
  const answer = length === 0 ? new Uint8Array() : source.read(position, length);
  return answer instanceof Promise ? ((yield answer) as Uint8Array) : answer;
}

/** Gives a promise only if `steps` had to wait. */
export function drive<T>(steps: Steps<T>): T | Promise<T> {
  const first = steps.next();
  return first.done ? first.value : finish(steps, first.value);
}

async function finish<T>(steps: Steps<T>, waiting: Promise<unknown>): Promise<T> {
  for (;;) {
    const next = await waiting.then(
      (answer) => steps.next(answer),
      (error) => steps.throw(error),
    );
    if (next.done) return next.value;
    waiting = next.value;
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
