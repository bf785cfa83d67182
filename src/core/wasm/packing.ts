// How a browser's bundle holds a binary. It makes the core a sixth smaller once gzipped than plain escapes would.
//
// - The byte after each `local.get`, `local.set` and `local.tee` is moved to the end, last first. Code that differs only
//   in its locals then repeats exactly.
// - Each byte is replaced by its place in an alphabet that has the commonest first.
// - A place is one printable character if it is low, and two if not.
//
// The first four bytes, "\0asm", stay as they are, so that a reader of the bundle can tell that this is Wasm.
// scripts/binaries.js does the packing.

const MAGIC = [0, 0x61, 0x73, 0x6d];
const [FIRST_DIGIT, DIGITS, LOW_PLACES] = [35, 92, 90];
const [LOCAL_GET, LOCAL_TEE] = [0x20, 0x22];

export function unpack(text: string, alphabet: string): Uint8Array<ArrayBuffer> {
  const byteAt = numbersIn(alphabet);
  const places = numbersIn(text.slice(MAGIC.length));
  const bytes = new Uint8Array(MAGIC.length + places.length);
  bytes.set(MAGIC);
  for (let at = MAGIC.length, first = 0, last = places.length - 1; at < bytes.length;) {
    const byte = (bytes[at++] = byteAt[places[first++]]);
    if (byte >= LOCAL_GET && byte <= LOCAL_TEE) bytes[at++] = byteAt[places[last--]];
  }
  return bytes;
}

function numbersIn(text: string): Uint8Array {
  const numbers = new Uint8Array(text.length);
  let count = 0;
  for (let at = 0; at < text.length;) {
    const digit = text.charCodeAt(at++) - FIRST_DIGIT;
    numbers[count++] =
      digit < LOW_PLACES ? digit : LOW_PLACES + (digit - LOW_PLACES) * DIGITS + text.charCodeAt(at++) - FIRST_DIGIT;
  }
  return numbers.subarray(0, count);
}
