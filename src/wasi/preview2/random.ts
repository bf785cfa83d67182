// wasi:random. The insecure calls get the same bytes as the secure ones.

import { fillRandom } from "../../io/random.js";
import { trap } from "./errors.js";

const MOST_BYTES = 64 * 1024 * 1024;

function randomBytes(length: bigint): Uint8Array {
  if (length > MOST_BYTES) trap(`the guest asked for ${length} random bytes at once, and the limit is ${MOST_BYTES}`);
  const bytes = new Uint8Array(Number(length));
  fillRandom(bytes);
  return bytes;
}

function randomU64(): bigint {
  return crypto.getRandomValues(new BigUint64Array(1))[0];
}

export const RANDOM = {
  "wasi:random/random": { getRandomBytes: randomBytes, getRandomU64: randomU64 },
  "wasi:random/insecure": { getInsecureRandomBytes: randomBytes, getInsecureRandomU64: randomU64 },
  "wasi:random/insecure-seed": { insecureSeed: (): [bigint, bigint] => [randomU64(), randomU64()] },
};
