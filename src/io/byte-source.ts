/** The bytes of an archive, all at once or as they arrive. */
export type ByteSource =
  | Uint8Array
  | ArrayBuffer
  | Blob
  | Response
  | ReadableStream<Uint8Array>
  | AsyncIterable<Uint8Array>
  | Iterable<Uint8Array>;

export type Chunks = AsyncGenerator<Uint8Array, void, undefined>;

/** Small enough that one chunk of a gzip bomb is harmless once inflated, and that progress is reported often. */
const LARGEST_CHUNK = 64 << 10;

export async function* chunksOf(source: ByteSource, onChunk: (length: number) => void): Chunks {
  for await (const chunk of iterate(source)) {
    if (!ArrayBuffer.isView(chunk)) throw new TypeError("The source of an archive must yield Uint8Arrays");
    for (let at = 0; at < chunk.byteLength; at += LARGEST_CHUNK) {
      const length = Math.min(LARGEST_CHUNK, chunk.byteLength - at);
      onChunk(length);
      yield new Uint8Array(chunk.buffer, chunk.byteOffset + at, length);
    }
  }
}

function iterate(source: ByteSource): AsyncIterable<Uint8Array> | Iterable<Uint8Array> {
  if (typeof source === "object" && source !== null) {
    if (ArrayBuffer.isView(source)) return [source as Uint8Array];
    if ("byteLength" in source) return [new Uint8Array(source)];
    if ("getReader" in source) return iterateStream(source);
    if ("stream" in source) return iterateStream(source.stream());
    if ("ok" in source) {
      if (!source.ok) throw new Error(`The archive could not be fetched: HTTP status ${source.status}`);
      return source.body ? iterateStream(source.body) : [];
    }
    if (Symbol.asyncIterator in source || Symbol.iterator in source) return source;
  }
  throw new TypeError("An archive must be given as bytes, a Blob, a Response or a stream, not as a path or a promise");
}

/** Not every browser can iterate over a stream. */
async function* iterateStream(stream: ReadableStream<Uint8Array>): Chunks {
  const reader = stream.getReader();
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
  } finally {
    reader.cancel().catch(() => {});
  }
}

/** Cuts chunks to the lengths that a parser asks for. */
export class ByteReader {
  /** How many bytes have been read. */
  position = 0;
  readonly #chunks: Chunks;
  #chunk: Uint8Array = new Uint8Array();

  constructor(chunks: Chunks) {
    this.#chunks = chunks;
  }

  /** A copy of the next `length` bytes, or of fewer at the end. */
  async read(length: number): Promise<Uint8Array> {
    const bytes = new Uint8Array(length);
    let filled = 0;
    while (filled < length) {
      if (this.#chunk.length === 0) {
        const next = await this.#chunks.next();
        if (next.done) break;
        this.#chunk = next.value;
      }
      const part = this.#chunk.subarray(0, length - filled);
      bytes.set(part, filled);
      filled += part.length;
      this.#chunk = this.#chunk.subarray(part.length);
    }
    this.position += filled;
    return filled < length ? bytes.subarray(0, filled) : bytes;
  }

  /** Yields `head`, which was read to find the kind of file, and then the rest of the input. */
  async *restartWith(head: Uint8Array): Chunks {
    yield head;
    yield this.#chunk;
    yield* this.#chunks;
  }
}
