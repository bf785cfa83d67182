import { platform } from "#platform";

/** Asking costs the same for a few bytes as for thousands. `getRandomValues` refuses shared memory and more than 65,536. */
const pool = new Uint8Array(16_384);
let used = pool.length;

export function fillRandom(target: Uint8Array): void {
  for (let filled = 0; filled < target.length;) {
    if (used === pool.length) {
      platform.fillRandom(pool);
      used = 0;
    }
    const piece = pool.subarray(used, used + target.length - filled);
    target.set(piece, filled);
    used += piece.length;
    filled += piece.length;
  }
}
