// wasi:random. The insecure calls get the same bytes as the secure ones.

import { fillRandom } from "../../io/random.js";

export interface RandomInterfaces {
  "wasi:random/random": { getRandomBytes(length: bigint): Uint8Array; getRandomU64(): bigint };
  "wasi:random/insecure": { getInsecureRandomBytes(length: bigint): Uint8Array; getInsecureRandomU64(): bigint };
}

export const MOST_RANDOM_BYTES = 64 * 1024 * 1024;

/** `limit` turns the length that the guest asks for into the length that it gets. */
export function randomInterfaces(limit: (length: bigint) => number): RandomInterfaces {
  function randomBytes(length: bigint): Uint8Array {
    const bytes = new Uint8Array(limit(length));
    fillRandom(bytes);
    return bytes;
  }

  return {
    "wasi:random/random": { getRandomBytes: randomBytes, getRandomU64: randomU64 },
    "wasi:random/insecure": { getInsecureRandomBytes: randomBytes, getInsecureRandomU64: randomU64 },
  };
}

export function randomSeed(): [bigint, bigint] {
  return [randomU64(), randomU64()];
}

function randomU64(): bigint {
  return crypto.getRandomValues(new BigUint64Array(1))[0];
}
