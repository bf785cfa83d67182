// Streams that the guest writes: to a file, or to standard output or error.

import { dispose } from "../../base/dispose.js";
import { andThen, type Eventual } from "../../base/promises.js";
import { WRITE_PERMIT, type Writer } from "../component/channels.js";
import type { ErrorCode } from "../component/errors.js";
import type { Host } from "../component/host.js";
import { directSinks } from "../component/jco/direct.js";
import type { Outcome } from "./results.js";
import type { ByteStream } from "./to-guest.js";
import { Transfer } from "./transfer.js";

/** What jco makes of a guest's stream. Its iterator gives one byte at a time, but `read` gives many. */
interface JcoStream extends Disposable {
  read(options: { count: number; rejectLength?: number }): Promise<IteratorResult<Uint8Array>>;
}

type Chunk = Uint8Array | number[] | number;

/** jco holds the bytes that it has taken from the guest in an array of numbers. */
const HEAP_BYTES_PER_BYTE = 8;
/**
 * While a read waits, jco collects the guest's writes for it, and copies all of them again at each write. A small read
 * limits that.
 */
const BATCH_BYTES = 8192;

/**
 * jco normally tells the guest that a write is done before it gives us the bytes. With `inStep`, the guest waits until
 * the bytes are written, so that its next call sees them. That costs a turn of jco's timers unless jco is repaired.
 */
export function bytesFromGuest<E>(
  host: Host,
  spell: (code: ErrorCode) => E,
  stream: ByteStream,
  open: () => Writer,
  inStep: boolean,
): Outcome<E> {
  const transfer = new Transfer(host, spell, open);
  const dropStream = (): void => (stream as Partial<Disposable>)[dispose]?.();

  /** Writes as much as the writer takes now, and returns how much that was. */
  function writeSome(bytes: Uint8Array): Eventual<number> {
    const count = transfer.use((writer) => {
      // A write that waits keeps a copy of its bytes, so it takes less as the budget runs low.
      const most = host.stores.mayWait ? Math.max(Math.floor(host.budget.available / 16), 1) : Infinity;
      const piece = bytes.subarray(0, Math.min(writer.permit(), most));
      const { length } = piece;
      const writing = length > 0 ? writer.write(piece) : undefined;
      return writing ? writing.finally(host.budget.claim(length)).then(() => length) : length;
    });
    return andThen(count, (written) => written ?? 0);
  }

  function writeDirectly(bytes: Uint8Array): Eventual<number> {
    return andThen(writeSome(bytes), (count) => {
      if (!transfer.channel) dropStream();
      return count;
    });
  }

  async function copy(): Promise<void> {
    if (!transfer.channel) return dropStream();
    for await (const chunk of "read" in stream
      ? chunksOf(host, stream as unknown as JcoStream, inStep || host.repaired)
      : stream) {
      let rest = toBytes(chunk);
      while (transfer.channel && rest.length > 0) {
        const count = writeSome(rest);
        // jco has told the guest that these bytes are written.
        if (count instanceof Promise) host.stores.inBackground(count);
        rest = rest.subarray(count instanceof Promise ? await count : count);
        if (transfer.channel && rest.length > 0) await transfer.untilReady(transfer.channel);
      }
      if (!transfer.channel) return;
    }
  }

  directSinks.set(stream, {
    give(bytes) {
      const { pause } = host.pace;
      if (!pause) return writeDirectly(bytes);
      // Through jco, the guest would run ahead of a store that waits, and every later write would go that slow way too.
      if (!transfer.channel?.isFile || !host.guest.task.core.stores.hasWaited) return 0;
      const piece = bytes.slice(0, BATCH_BYTES);
      return pause.then(() => writeDirectly(piece));
    },
    mayWait: () => !!transfer.channel?.isFile && host.stores.mayWait,
    dropped: () => transfer.finish(),
  });
  const copying: Promise<void> = copy()
    .then(
      () => transfer.finish(),
      (error: unknown) => transfer.fail(error),
    )
    .finally(() => {
      transfer.refund();
      host.copying.delete(copying);
    });
  host.copying.add(copying);
  return transfer.outcome;
}

/** Drops the stream when its consumer stops, which is how the guest learns that writing has failed. */
async function* chunksOf(host: Host, stream: JcoStream, inStep: boolean): AsyncGenerator<Chunk> {
  try {
    for (let crowded = false; ;) {
      // A read of no bytes waits for the guest to write, and leaves that write waiting.
      const waitsFirst = inStep || crowded;
      if (waitsFirst) await stream.read({ count: 0, rejectLength: Number.MAX_SAFE_INTEGER });
      // Reads less as the budget runs low, so that the buffers of many streams together never exhaust it.
      const count = Math.max(
        Math.min(Math.floor(host.budget.available / 16 / HEAP_BYTES_PER_BYTE), waitsFirst ? WRITE_PERMIT : BATCH_BYTES),
        1,
      );
      const refund = host.budget.claim(count * HEAP_BYTES_PER_BYTE);
      try {
        const { done, value } = await stream.read({ count });
        if (done) return;
        crowded = value.length >= BATCH_BYTES;
        yield value;
      } finally {
        refund();
      }
    }
  } catch (error) {
    // The instance was stopped, so the guest will write no more.
    if ((error as { code?: string }).code !== "ERR_COMPONENT_STOPPED") throw error;
  } finally {
    stream[dispose]();
  }
}

function toBytes(chunk: Chunk): Uint8Array {
  return chunk instanceof Uint8Array ? chunk : Uint8Array.from(typeof chunk === "number" ? [chunk] : chunk);
}
