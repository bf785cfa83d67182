// readv and writev. Each makes one call on one buffer, so that another thread's call cannot come between two parts.

import { join } from "../../base/bytes.js";
import { andThen } from "../../base/promises.js";
import { checkBytes, invalidType } from "../arguments.js";
import type { FilePosition, SyncCalls } from "../sync/types.js";

type Buffers = readonly ArrayBufferView[];

export function readvSync(fs: SyncCalls, fd: number, buffers: Buffers, position?: FilePosition): number {
  const parts = toParts(buffers);
  const whole = new Uint8Array(parts.reduce((sum, { length }) => sum + length, 0));
  // The asynchronous calls use this too, and their read may give a promise.
  return andThen(fs.readSync(fd, whole, { position }), (count) => {
    let at = 0;
    for (const part of parts) part.set(whole.subarray(at, (at = Math.min(at + part.length, count))));
    return count;
  }) as number;
}

export function writevSync(fs: SyncCalls, fd: number, buffers: Buffers, position?: FilePosition): number {
  const parts = toParts(buffers);
  return parts.length ? fs.writeSync(fd, join(parts), { position }) : 0;
}

function toParts(buffers: Buffers): Uint8Array[] {
  if (!Array.isArray(buffers)) throw invalidType("buffers", "an ArrayBufferView[]", buffers);
  return buffers.map((buffer, index) => checkBytes(buffer, `buffers[${index}]`));
}
