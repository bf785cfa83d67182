const MOST_AT_ONCE = 65_536;

/** Goes through a buffer of its own, since `getRandomValues` refuses shared memory and long arrays. */
export function fillRandom(target: Uint8Array): void {
  const chunk = new Uint8Array(Math.min(target.length, MOST_AT_ONCE));
  for (let at = 0; at < target.length; at += chunk.length) {
    target.set(crypto.getRandomValues(chunk).subarray(0, target.length - at), at);
  }
}
