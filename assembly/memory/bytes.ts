// Short runs of bytes, 16 at a time. At these lengths, calling `memory.copy` or `memory.fill` costs more than the work.
// Every function here may touch up to 15 bytes past the run.

export function clearBlock(block: usize, size: u32): void {
  if (size > 256) return memory.fill(block, 0, size);
  for (let at: u32 = 0; at < size; at += 16) v128.store(block + at, i32x4.splat(0));
}

export function copyShort(to: usize, from: usize, length: i32): void {
  for (let at = 0; at < length; at += 16) v128.store(to + at, v128.load(from + at));
}

export function sameBytes(a: usize, b: usize, length: i32): bool {
  for (let at = 0; at < length; at += 16) {
    const differences = i8x16.bitmask(i8x16.ne(v128.load(a + at), v128.load(b + at)));
    if (differences) return at + ctz(differences) >= length;
  }
  return true;
}

/** The count of bytes before the first that is NUL or `stop`. */
export function lengthBefore(bytes: usize, stop: u8): i32 {
  let at = 0;
  while (true) {
    const chunk = v128.load(bytes + at);
    const found = i8x16.bitmask(v128.or(i8x16.eq(chunk, i8x16.splat(stop)), i8x16.eq(chunk, i8x16.splat(0))));
    if (found) return at + ctz(found);
    at += 16;
  }
}
