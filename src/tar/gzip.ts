import { damaged } from "./member.js";
import type { Chunks } from "./source.js";

/** A gzip file ends with the size of its content, and a tar's size has at most this many high bytes that are zero. */
const ZEROS_IN_TRAILER = 2;

/** Inflates `chunks`, taking another only once the output of the last is used up, so that a bomb cannot pile up. */
export async function* gunzip(chunks: Chunks): Chunks {
  const { readable, writable } = new DecompressionStream("gzip");
  const output = readable.getReader();
  const input = writable.getWriter();
  const parts = splitOffZeros(chunks);
  let zeros = 0;

  /** Failures to inflate show on the reading side. */
  async function feed(): Promise<undefined> {
    const next = await parts.next();
    if (next.done) {
      input.close().catch(() => {});
      return new Promise(() => {});
    }
    zeros = next.value.at(-1) === 0 ? zeros + next.value.length : 0;
    await input.write(next.value.slice()).catch(() => new Promise(() => {}));
  }

  async function read(): Promise<{ value?: Uint8Array }> {
    try {
      return await output.read();
    } catch {
      // bsdtar pads what it writes to a pipe with zeros, which browsers refuse. They have checked the CRC by then.
      if (zeros > ZEROS_IN_TRAILER) return {};
      throw damaged("the archive's gzip data is truncated or damaged");
    }
  }

  try {
    for (let feeding: Promise<undefined> | undefined; ;) {
      const reading = read();
      let next;
      while (!(next = await Promise.race([reading, (feeding ??= feed())]))) feeding = undefined;
      if (!next.value) return;
      yield next.value;
    }
  } finally {
    output.cancel().catch(() => {});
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
