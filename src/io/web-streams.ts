// Web streams as a guest's standard streams. They belong to the caller, so they stay open unless the caller asks.

import { EIO, EPIPE } from "../../assembly/abi/errno.js";
import { cannotWait } from "../base/promises.js";
import { type Sink, type Source, StreamError, toBytes } from "./source-sink.js";

type Chunk = Uint8Array | string;
type StreamOptions = Partial<Record<"closeStreams" | "stdin" | "stdout" | "stderr", unknown>>;

/**
 * The chunk that was read from each stream but not yet taken by a guest. It is kept for the next guest on that stream.
 */
const arrivals = new WeakMap<ReadableStream<Chunk>, () => Uint8Array>();

/** Settles once the stream has closed. Only the first `close()` waits for that, and later ones reject at once. */
const closings = new WeakMap<WritableStream, Promise<void>>();

/** Reads only when asked, so that what one guest does not want is left in the stream for the next. */
export function readableSource(stream: ReadableStream<Chunk>, name: string, terminal: boolean): Source {
  let reader: ReadableStreamDefaultReader<Chunk> | undefined;
  let reading = false;
  let wake: (() => void) | undefined;

  function arrived(outcome: () => Uint8Array): void {
    arrivals.set(stream, outcome);
    reading = false;
    wake?.();
  }

  function read(): void {
    (reader ??= stream.getReader()).read().then(
      ({ done, value }) => {
        // The guest takes an empty read for the end of input, so an empty chunk is skipped, except on a terminal, where
        // it is Ctrl-D.
        if (done || value?.length !== 0 || terminal) arrived(() => toBytes(done ? "" : value, `a chunk of ${name}`));
        else if (reader) read();
      },
      () => {
        // Releasing the lock also rejects a pending read, and that is not an error of the stream.
        if (!reader) return;
        arrived(() => {
          throw new StreamError(EIO);
        });
      },
    );
    reading = true;
  }

  return {
    terminal,
    pull(_size, timeout) {
      if (timeout > 0) {
        const message = `${name} is a ReadableStream, which a guest can wait for only under startAsync(), with fd_read and poll_oneoff not wrapped`;
        throw cannotWait(message);
      }
      const outcome = arrivals.get(stream);
      arrivals.delete(stream);
      if (!outcome && !reading) read();
      return outcome?.();
    },
    watch(callback) {
      wake = callback;
    },
    release(unread) {
      if (unread?.length) arrivals.set(stream, () => unread);
      reader?.releaseLock();
      reader = undefined;
    },
  };
}

/** With `closeStreams`, ends each web stream as a pipe's end is closed: a reader sees the end, and a writer gets EPIPE. */
export function closeWebStreams({ closeStreams, stdin, stdout, stderr }: StreamOptions): void {
  if (!closeStreams) return;
  for (const stream of [stdin, stdout, stderr]) {
    // These reject if the stream has ended already.
    if (stream instanceof ReadableStream) stream.cancel().catch(() => {});
    if (!(stream instanceof WritableStream)) continue;
    const earlier = closings.get(stream);
    const closing = stream.close().catch(() => earlier);
    closings.set(stream, closing);
  }
}

/** Holds the lock only while it writes, so that one stream can be both standard output and standard error. */
export function writableSink(stream: WritableStream<Uint8Array>, terminal: boolean): Sink {
  let written = Promise.resolve();
  let queued = 0;
  let full = false;
  let broken = false;
  return {
    terminal,
    push(bytes) {
      if (broken) throw new StreamError(EPIPE);
      const writer = stream.getWriter();
      queued++;
      written = writer
        .write(bytes)
        .catch(() => void (broken = true))
        .then(() => void (--queued || (full = false)));
      full = (writer.desiredSize ?? 0) <= 0;
      writer.releaseLock();
    },
    full: () => full,
    drained: () => written.then(() => closings.get(stream)),
  };
}
