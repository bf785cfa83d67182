// `WebAssembly.Module.imports` does not tell a memory's limits, so they are read from the binary, which is known valid.

const PREAMBLE = 8;
const IMPORT_SECTION = 2;
const MEMORY = 2;
const HAS_MAXIMUM = 1;
const SHARED = 2;

/** The limits of each imported memory, in order. The module must import nothing but functions and memories. */
export function importedMemories(bytes: Uint8Array): WebAssembly.MemoryDescriptor[] {
  let at = PREAMBLE;
  function readNumber(): number {
    let number = 0;
    for (let scale = 1; ; scale *= 0x80) {
      number += (bytes[at] & 0x7f) * scale;
      if (bytes[at++] < 0x80) return number;
    }
  }
  function skipSized(): void {
    const size = readNumber();
    at += size;
  }

  while (at < bytes.length && bytes[at++] !== IMPORT_SECTION) skipSized();
  if (at >= bytes.length) return [];
  readNumber();
  const memories = [];
  for (let count = readNumber(); count > 0; count--) {
    skipSized();
    skipSized();
    const kind = bytes[at++];
    const flagsOrType = readNumber();
    if (kind !== MEMORY) continue;
    const initial = readNumber();
    const maximum = flagsOrType & HAS_MAXIMUM ? readNumber() : undefined;
    memories.push({ initial, maximum, shared: (flagsOrType & SHARED) !== 0 });
  }
  return memories;
}
