// Emulates seeking in an input file when lseek is not available, as under Node's permission model without --allow-wasi.
//
// Reading can move the descriptor's own offset forwards, but nothing can move it back. So the guest reads at a position
// that is kept here, and the descriptor's offset catches up when the guest stops running.

import { fstatSync, readSync } from "node:fs";
import { EINVAL } from "../../../assembly/abi/errno.js";
import { SEEK_CUR, SEEK_END } from "../../../assembly/abi/linux.js";
import { StreamError } from "../source-sink.js";
import { descriptorInfo } from "./proc.js";

const LARGEST_OFFSET = 2n ** 63n - 1n;
const SKIP_BYTES = 1024 * 1024;

export class DeferredOffset {
  readonly #fd: number;
  /** The guest's position. Undefined while it equals the descriptor's own offset. */
  #position: bigint | undefined;
  #willCatchUp = false;

  constructor(fd: number) {
    this.#fd = fd;
  }

  read(buffer: Uint8Array): number {
    const position = this.seek(0n, SEEK_CUR);
    const count = readSync(this.#fd, buffer, 0, buffer.length, position);
    this.#position = position + BigInt(count);
    return count;
  }

  seek(offset: bigint, whence: number): bigint {
    if (whence === SEEK_CUR) offset += this.#position ?? this.#ownOffset();
    if (whence === SEEK_END) offset += fstatSync(this.#fd, { bigint: true }).size;
    if (offset < 0n || offset > LARGEST_OFFSET) throw new StreamError(EINVAL);
    // There is no hook for the end of a call into a reactor guest, but a microtask runs only after that call returns.
    if (!this.#willCatchUp) queueMicrotask(() => this.catchUp());
    this.#willCatchUp = true;
    return (this.#position = offset);
  }

  catchUp(): void {
    if (!this.#willCatchUp) return;
    this.#willCatchUp = false;
    try {
      let behind = Number(this.#position! - this.#ownOffset());
      const skipped = new Uint8Array(Math.min(Math.max(behind, 0), SKIP_BYTES));
      for (let count = 1; count > 0 && behind > 0; behind -= count) {
        count = readSync(this.#fd, skipped, 0, Math.min(behind, SKIP_BYTES), null);
      }
      if (behind === 0) this.#position = undefined;
    } catch {
      // The caller has closed the descriptor, so its offset no longer matters.
    }
  }

  #ownOffset(): bigint {
    const info = descriptorInfo(this.#fd);
    if (!info) throw new StreamError(EINVAL);
    return info.offset;
  }
}
