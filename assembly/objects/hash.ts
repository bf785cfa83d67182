import { HASH_KEY, NAME_MAX } from "../abi/core";

const FINAL_KEY = HASH_KEY + NAME_MAX + 1;

/**
 * Hashes a name of 1 to NAME_MAX bytes with NH, the universal hash of UMAC: one multiplication for eight bytes. Its key
 * is random for each filesystem, so a guest cannot choose names that collide.
 */
export function hashName(name: usize, length: i32): u32 {
  let sum: u64 = 0;
  let at = 0;
  for (; at + 8 < length; at += 8) sum += keyedProduct(load<u64>(name + at), at);
  const tail = load<u64>(name + at) & (u64.MAX_VALUE >> (<u64>((at + 8 - length) << 3)));
  sum += keyedProduct(tail, at);
  return <u32>(((sum ^ (sum >> 32)) * (load<u64>(FINAL_KEY) | 1)) >> 32);
}

function keyedProduct(word: u64, at: i32): u64 {
  const low = <u32>word + load<u32>(HASH_KEY + at);
  const high = <u32>(word >> 32) + load<u32>(HASH_KEY + at + 4);
  return <u64>low * <u64>high;
}
