import { platform } from "#platform";

/**
 * Random bytes are fetched in bulk, since a few cost as much as thousands. The pool also suits `getRandomValues`, which
 * refuses shared memory and more than 65,536 bytes.
 */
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

/** For the key of a hash table, which no guest sees. workerd gives no random bytes outside a request. */
export function fillSeed(target: Uint8Array): void {
  try {
    fillRandom(target);
  } catch {
    target.set(target.map(() => Math.random() * 256));
  }
}
