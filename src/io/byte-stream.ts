// Turns the parts of an archive into a stream. A reader that brings its own buffer gets the bytes in that buffer, and so
// leaves no chunks for the garbage collector.

/** Writes the next bytes into `buffer`, and returns how many. It returns 0 only at the end. */
type Fill = (buffer: Uint8Array) => number;

/** As in Node's own streams. With larger chunks, far more memory piles up before the engine collects any. */
const CHUNK_SIZE = 64 << 10;

/** Joins small parts, since each chunk of a stream costs a write. */
export function fillerOf(parts: Iterator<Uint8Array>): Fill {
  let rest: Uint8Array = new Uint8Array();
  return (buffer) => {
    let filled = 0;
    while (filled < buffer.length) {
      if (rest.length === 0) {
        const next = parts.next();
        if (next.done) break;
        rest = next.value;
      }
      const taken = rest.subarray(0, buffer.length - filled);
      buffer.set(taken, filled);
      filled += taken.length;
      rest = rest.subarray(taken.length);
    }
    return filled;
  };
}

/** `fill` is not called until `ready` has resolved. */
export function byteStream(
  fill: Fill,
  cancel: () => void,
  ready?: Promise<unknown>,
): ReadableStream<Uint8Array<ArrayBuffer>> {
  function pull(controller: ReadableByteStreamController): void {
    const request = controller.byobRequest;
    const view = request?.view;
    const buffer = view ? new Uint8Array(view.buffer, view.byteOffset, view.byteLength) : new Uint8Array(CHUNK_SIZE);
    const count = fill(buffer);
    if (count === 0) controller.close();
    if (request) request.respond(count);
    else if (count > 0) controller.enqueue(count < buffer.length ? buffer.slice(0, count) : buffer);
  }
  const source = { start: (): unknown => ready, pull, cancel };
  try {
    return new ReadableStream({ type: "bytes", ...source });
  } catch {
    // This browser has no byte streams. An ordinary stream's controller is like one that never has a request.
    return new ReadableStream(source as unknown as UnderlyingByteSource);
  }
}
