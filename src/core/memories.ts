// The memories of filesystems. Touching a new page costs some thirty times more than writing to one that has been used,
// so the memories of a few disposed filesystems are wiped and kept for the next ones.

import { MOST_WASM_PAGES, WASM_PAGE } from "../../assembly/abi/core.js";
import { errnoError } from "../base/errors.js";
import { requireIsolation } from "../base/page-policy.js";
import { coreModule } from "./modules.js";

const MOST_KEPT = 4;
const MOST_BYTES_KEPT = 128 * 2 ** 20;

/** The most recently disposed is last. `touched` is how many bytes from its start have ever been used. */
const kept: { memory: WebAssembly.Memory; touched: number }[] = [];
const touchedBefore = new WeakMap<WebAssembly.Memory, number>();
let nothing: WebAssembly.Memory | undefined;

/** A memory of at least `pages` pages, all zero. */
export function takeMemory(pages: number, shared: boolean): WebAssembly.Memory {
  if (shared) requireIsolation("A shared FileSystem");
  // A runtime without threads refuses this module, before anything has been set up.
  if (shared) coreModule(true);
  try {
    if (shared) return newSharedMemory(pages);
    const memory = kept.pop()?.memory;
    const missing = memory ? pages - memory.buffer.byteLength / WASM_PAGE : 0;
    if (missing > 0) memory!.grow(missing);
    return memory ?? new WebAssembly.Memory({ initial: pages });
  } catch (cause) {
    const reason =
      "the engine has no room for another Wasm memory. A process can hold about 12,000 at once, those of guests " +
      "included, so dispose of filesystems that are no longer needed";
    throw Object.assign(errnoError("ENOMEM", undefined, undefined, undefined, reason), { cause });
  }
}

/** Takes back a memory that is not shared, of which the first `used` bytes may be other than zero. */
export function recycleMemory(memory: WebAssembly.Memory, used: number): void {
  const touched = Math.max(used, touchedBefore.get(memory) ?? 0);
  if (touched > MOST_BYTES_KEPT) return;
  new Uint8Array(memory.buffer, 0, used).fill(0);
  touchedBefore.set(memory, touched);
  kept.push({ memory, touched });
  while (kept.length > MOST_KEPT || kept.reduce((sum, each) => sum + each.touched, 0) > MOST_BYTES_KEPT) kept.shift();
}

/** An empty memory, for a disposed filesystem to point at. */
export function emptyMemory(): WebAssembly.Memory {
  return (nothing ??= new WebAssembly.Memory({ initial: 0, maximum: 0 }));
}

/** A shared memory reserves its maximum at once, which a phone may refuse. A smaller filesystem is better than none. */
function newSharedMemory(initial: number): WebAssembly.Memory {
  for (let maximum = MOST_WASM_PAGES; ; maximum /= 2) {
    try {
      return new WebAssembly.Memory({ initial, maximum, shared: true });
    } catch (error) {
      if (maximum / 2 < Math.max(initial, MOST_WASM_PAGES / 16)) throw error;
    }
  }
}
