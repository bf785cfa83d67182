// Streams that the guest reads: the bytes of a file or of standard input, and the entries of a directory. Each is an
// iterator, whose `return` jco calls when the guest drops the stream.

import { andThen, type Eventual } from "../../base/promises.js";
import { LARGEST_READ } from "../../io/streams.js";
import type { Reader } from "../component/channels.js";
import type { ErrorCode } from "../component/errors.js";
import type { Listing } from "../component/filesystem/listing.js";
import type { DirectoryEntry } from "../component/filesystem/records.js";
import type { Host } from "../component/host.js";
import { type Arrival, directSources } from "../component/jco/direct.js";
import type { Outcome } from "./results.js";
import { Transfer } from "./transfer.js";

/** A `stream<u8>` as jco's types declare it. In fact each item is a `Uint8Array`, which jco accepts too. */
export type ByteStream = AsyncIterable<number>;

/** jco does not say how many bytes the guest wants, and each chunk costs a wait, so a file is read well ahead. */
const READ_AHEAD = 1024 * 1024;
const DONE = { done: true, value: undefined } as const;

export function bytesToGuest<E>(
  host: Host,
  spell: (code: ErrorCode) => E,
  open: () => Reader,
): [ByteStream, Outcome<E>] {
  const transfer = new Transfer(host, spell, open);
  /** How many bytes the guest last asked for. Known only if jco has been repaired. */
  let wanted: number | undefined;
  let refundChunk = (): void => {};
  /** A direct read that the guest cancelled while it waited for a store. */
  let begun: Arrival | undefined;

  /** The buffer of a read that waits is charged for, since a guest can start any number of them. */
  function read(count: number): Eventual<Uint8Array | undefined> {
    const bytes = transfer.use((reader) => reader.read(BigInt(count), false));
    return bytes instanceof Promise ? bytes.finally(host.budget.claim(count)) : bytes;
  }

  function chunkSize({ isFile }: Reader): number {
    const ahead = isFile ? READ_AHEAD : LARGEST_READ;
    // Reads less as the budget runs low, so that reading ahead on many streams never exhausts it.
    return Math.max(Math.min(wanted ?? ahead, ahead, Math.floor(host.budget.available / 16)), 1);
  }

  async function next(): Promise<IteratorResult<Uint8Array>> {
    refundChunk();
    for (let reader; (reader = transfer.channel); await transfer.untilReady(reader)) {
      const reading = begun ?? read(chunkSize(reader));
      begun = undefined;
      const bytes = reading instanceof Promise ? await reading : reading;
      if (!bytes || !transfer.channel) break;
      if (bytes.length === 0) continue;
      refundChunk = host.budget.claim(bytes.length);
      return { done: false, value: bytes };
    }
    return end();
  }

  function end(): typeof DONE {
    refundChunk();
    transfer.refund();
    transfer.finish();
    return DONE;
  }

  // The iterator is asynchronous because jco would drain a synchronous one into an array as long as the guest's buffer.
  const stream = { [Symbol.asyncIterator]: () => ({ next, return: async () => end() }) };
  directSources.set(stream, {
    take(count) {
      wanted = count;
      if (host.pace.pause || begun || !transfer.channel) return undefined;
      return andThen(read(host.stores.mayWait ? chunkSize(transfer.channel) : count), (bytes) => {
        if (!bytes) transfer.finish();
        return bytes?.length ? bytes : undefined;
      });
    },
    putBack: (arrival) => void (begun = arrival),
    dropped: () => transfer.finish(),
  });
  return [stream as unknown as ByteStream, transfer.outcome];
}

/** A name that is not UTF-8 is left out. The other names still follow, and then the future reports the error. */
export function entriesToGuest<T, E>(
  host: Host,
  spell: (code: ErrorCode) => E,
  open: () => Listing,
  convert: (entry: DirectoryEntry) => T,
): [AsyncIterable<T>, Outcome<E>] {
  const transfer = new Transfer(host, spell, open);
  let skipped = false;

  function skip(error: unknown): void {
    if (error !== "illegal-byte-sequence") throw error;
    skipped = true;
  }

  function nextEntry(listing: Listing): Eventual<DirectoryEntry | undefined> {
    for (;;) {
      try {
        const entry = listing.next();
        return entry instanceof Promise ? entry.catch((error: unknown) => (skip(error), nextEntry(listing))) : entry;
      } catch (error) {
        skip(error);
      }
    }
  }

  function end(): typeof DONE {
    transfer.refund();
    if (skipped) transfer.fail("illegal-byte-sequence");
    else transfer.finish();
    return DONE;
  }

  const iterator = {
    next: (): Eventual<IteratorResult<T>> =>
      andThen(transfer.use(nextEntry), (entry) => (entry ? { done: false, value: convert(entry) } : end())),
    return: end,
  };
  // From what it takes for a synchronous iterator, jco fills the guest's buffer in one go, and still awaits each item.
  // `for await` would not, so there is an asynchronous iterator too, which jco's `in` does not see.
  const iterable = { [Symbol.iterator]: () => iterator, [Symbol.asyncIterator]: () => iterator };
  const stream = new Proxy(iterable, { has: (_, key) => key !== Symbol.asyncIterator && key in iterable });
  return [stream as unknown as AsyncIterable<T>, transfer.outcome];
}
