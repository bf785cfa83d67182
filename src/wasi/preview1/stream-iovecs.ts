import { SCRATCH } from "../../../assembly/abi/core.js";
import { IOVEC_BUFFER, IOVEC_BYTES, IOVEC_LENGTH } from "../../../assembly/abi/preview1.js";
import type { Core } from "../../core/core.js";
import { LARGEST_WRITE } from "../../io/streams.js";
import type { Guest } from "../guest/guest.js";
import type { GuestMemory } from "./guest-memory.js";

/** Up to this length, copying the bytes in a loop is faster than making a view of them. */
const SHORT_WRITE = 128;
const shortBuffer = new Uint8Array(SHORT_WRITE);
const shortData = new DataView(shortBuffer.buffer);
/** Views of the start of `shortBuffer`, by length. */
const shortViews: (Uint8Array | undefined)[] = new Array(SHORT_WRITE + 1);

/**
 * A shortcut for the short writes that most output is made of, which allocates nothing. Returns the guest's bytes in a
 * buffer that the next call reuses, or undefined if there are too many.
 */
export function lendIfShort(core: Core, { view }: GuestMemory, count: number): Uint8Array | undefined {
  const list = listOf(core, count);
  let size = 0;
  for (let at = core.buffers + SCRATCH; count > 0; count--, at += IOVEC_BYTES) {
    const pointer = list.getUint32(at + IOVEC_BUFFER, true);
    const length = list.getUint32(at + IOVEC_LENGTH, true);
    if (size + length > SHORT_WRITE || !view.contains(pointer, length)) return undefined;
    copyWords(view.data, pointer, length, size);
    size += length;
  }
  return (shortViews[size] ??= shortBuffer.subarray(0, size));
}

function copyWords(source: DataView, from: number, length: number, to: number): void {
  const target = shortData;
  let done = 0;
  for (; done + 4 <= length; done += 4) target.setInt32(to + done, source.getInt32(from + done, true), true);
  for (; done < length; done++) target.setUint8(to + done, source.getUint8(from + done));
}

/** A view of the core's memory that reaches the list of iovecs, even if another thread has grown the memory. */
function listOf({ view, buffers }: Core, count: number): DataView {
  view.contains(buffers + SCRATCH, count * IOVEC_BYTES);
  return view.data;
}

/** The buffers that a guest has passed to a read or a write. */
export class Iovecs {
  /** Their total length, up to LARGEST_WRITE. */
  readonly size: number;
  readonly #memory: GuestMemory;
  /** A pointer and then a length for each buffer that is not empty. */
  readonly #ranges: number[] = [];
  readonly #onlySize: number;

  /** Copies the checked list that the core has left in SCRATCH, because the core's next call reuses SCRATCH. */
  constructor({ task: { core }, description }: Guest, memory: GuestMemory, count: number) {
    const data = listOf(core, count);
    let size = 0;
    for (let at = core.buffers + SCRATCH; count > 0; count--, at += IOVEC_BYTES) {
      const length = data.getUint32(at + IOVEC_LENGTH, true);
      if (length > 0) this.#ranges.push(data.getUint32(at + IOVEC_BUFFER, true), length);
      size += length;
    }
    this.size = Math.min(size, LARGEST_WRITE);
    // The host's own read or write cannot be ended part way.
    this.#onlySize = description.deadline ? this.size : size;
    this.#memory = memory;
  }

  /** If there is just one buffer, a view of it in the guest's memory. */
  get only(): Uint8Array | undefined {
    return this.#ranges.length === 2 ? this.#memory.view.range(this.#ranges[0], this.#onlySize) : undefined;
  }

  /** Copies the buffers into `bytes`, which is `size` long. */
  gather(bytes: Uint8Array): Uint8Array {
    for (let index = 0, at = 0; at < bytes.length; index += 2) {
      const length = Math.min(this.#ranges[index + 1], bytes.length - at);
      bytes.set(this.#memory.view.range(this.#ranges[index], length), at);
      at += length;
    }
    return bytes;
  }

  /** Copies `bytes` into the buffers. */
  scatter(bytes: Uint8Array): void {
    for (let index = 0, at = 0; at < bytes.length; index += 2) {
      const piece = bytes.subarray(at, (at += this.#ranges[index + 1]));
      this.#memory.view.range(this.#ranges[index], piece.length).set(piece);
    }
  }
}
