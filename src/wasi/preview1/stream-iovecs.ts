import { SCRATCH } from "../../../assembly/abi/core.js";
import { IOVEC_BUFFER, IOVEC_BYTES, IOVEC_LENGTH } from "../../../assembly/abi/preview1.js";
import type { Core } from "../../core/core.js";
import { LARGEST_WRITE } from "../../io/streams.js";
import type { GuestMemory } from "./guest-memory.js";

/** Up to this length, a loop copies bytes sooner than making the two views that `set` needs. */
const SHORT_COPY = 64;

/** The buffers that a guest has passed to a read or a write. */
export class Iovecs {
  /** Their total length, up to LARGEST_WRITE. */
  readonly size: number;
  readonly #memory: GuestMemory;
  /** A pointer and then a length for each buffer that is not empty. */
  readonly #ranges: number[] = [];

  /** The core has checked the list and left it in SCRATCH. It is copied, because the next call of the core reuses that. */
  constructor(core: Core, memory: GuestMemory, count: number) {
    // Another thread may have grown the memory, and this call renews the view if so.
    core.view.contains(core.buffers + SCRATCH, count * IOVEC_BYTES);
    const { data } = core.view;
    let size = 0;
    for (let at = core.buffers + SCRATCH; count > 0; count--, at += IOVEC_BYTES) {
      const length = data.getUint32(at + IOVEC_LENGTH, true);
      if (length > 0) this.#ranges.push(data.getUint32(at + IOVEC_BUFFER, true), length);
      size += length;
    }
    this.size = Math.min(size, LARGEST_WRITE);
    this.#memory = memory;
  }

  /** If there is just one buffer, a view of it in the guest's memory. */
  get only(): Uint8Array | undefined {
    return this.#ranges.length === 2 ? this.#memory.view.range(this.#ranges[0], this.#ranges[1]) : undefined;
  }

  /** Copies the buffers into `bytes`, which is `size` long. */
  gather(bytes: Uint8Array): Uint8Array {
    const { view } = this.#memory;
    for (let index = 0, at = 0; at < bytes.length; index += 2) {
      const pointer = this.#ranges[index];
      const length = Math.min(this.#ranges[index + 1], bytes.length - at);
      if (length <= SHORT_COPY && view.contains(pointer, length)) {
        const source = view.bytes;
        for (let byte = 0; byte < length; byte++) bytes[at + byte] = source[pointer + byte];
      } else {
        bytes.set(view.range(pointer, length), at);
      }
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
