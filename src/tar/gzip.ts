import { platform } from "#platform";
import { damaged } from "./member.js";
import type { Chunks } from "../io/byte-source.js";

/** A gzip file ends with the size of its content, low byte first. */
const SIZE_BYTES = 4;

/**
 * Inflates `chunks`. It takes the next chunk only once the output so far has been read, so a gzip bomb cannot fill
 * memory.
 */
export async function* gunzip(chunks: Chunks): Chunks {
  const { readable, writable } = await platform.gunzip();
  const output = readable.getReader();
  const input = writable.getWriter();
  const parts = splitOffZeros(chunks);
  const ending = new Ending();
  let size = 0;

  /** Writes one part of the input. At the end or on a failure it never resolves, and `read` reports what happened. */
  async function feed(): Promise<undefined> {
    const next = await parts.next();
    if (next.done) {
      input.close().catch(() => {});
      return new Promise(() => {});
    }
    ending.add(next.value);
    await input.write(next.value.slice()).catch(() => new Promise(() => {}));
  }

  async function read(): Promise<{ value?: Uint8Array }> {
    try {
      return await output.read();
    } catch {
      // bsdtar pads what it writes to a pipe with zeros, which browsers refuse. They have checked the CRC by then.
      if (ending.isPaddedAfter(size)) return {};
      throw damaged("the archive's gzip data is truncated or damaged");
    }
  }

  try {
    for (let feeding: Promise<undefined> | undefined; ;) {
      const reading = read();
      let next;
      while (!(next = await Promise.race([reading, (feeding ??= feed())]))) feeding = undefined;
      if (!next.value) return;
      size += next.value.length;
      yield next.value;
    }
  } finally {
    output.cancel().catch(() => {});
  }
}

/**
 * Remembers the last bytes of the input, to tell zeros that pad a whole gzip file from zeros that end an unfinished
 * one.
 */
class Ending {
  #text = "";
  #zeros = 0;

  /** `part` must be all zeros, or must not end in a zero. */
  add(part: Uint8Array): void {
    if (part.at(-1) === 0) {
      this.#zeros += part.length;
      return;
    }
    const gap = "\0".repeat(Math.min(this.#zeros, SIZE_BYTES));
    this.#text = (this.#text + gap + String.fromCharCode(...part.subarray(-SIZE_BYTES))).slice(-SIZE_BYTES);
    this.#zeros = 0;
  }

  /** Whether the input ends with `size`, as gzip writes it, and then at least one zero. */
  isPaddedAfter(size: number): boolean {
    const spelled = String.fromCharCode(...[0, 8, 16, 24].map((shift) => (size >>> shift) & 0xff));
    const head = spelled.replace(/\0+$/, "");
    return head.length + this.#zeros > SIZE_BYTES && this.#text.endsWith(head);
  }
}

/** Yields the zeros at the end of each chunk apart from the rest. */
async function* splitOffZeros(chunks: Chunks): Chunks {
  for await (const chunk of chunks) {
    const end = chunk.findLastIndex((byte) => byte !== 0) + 1;
    if (end > 0) yield chunk.subarray(0, end);
    if (end < chunk.length) yield chunk.subarray(end);
  }
}
