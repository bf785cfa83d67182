// Writes modules byte by byte, for shapes that no assembler would write.

export const PREAMBLE = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
export const ID = { custom: 0, type: 1, import: 2, function: 3, table: 4, memory: 5, global: 6, export: 7 };
Object.assign(ID, { element: 9, code: 10, data: 11, dataCount: 12, tag: 13 });

/** Joins bytes, texts and lists of them. */
export const bytes = (...parts) =>
  Buffer.concat(
    parts.map((part) => (Array.isArray(part) ? bytes(...part) : Buffer.from(part.length >= 0 ? part : [part]))),
  );

export const number = (value) => (value < 0x80 ? [value] : [0x80 | (value & 0x7f), ...number(value >>> 7)]);
export const repeated = (count, ...parts) => Buffer.alloc(count * bytes(parts).length, bytes(parts));

export function sized(...parts) {
  const contents = bytes(parts);
  return bytes(number(contents.length), contents);
}

export const section = (id, ...entries) => bytes(id, sized(number(entries.length), entries));
export const sectionOfCopies = (id, count, entry) => bytes(id, sized(number(count), repeated(count, entry)));
export const moduleOf = (...sections) => new Uint8Array(bytes(PREAMBLE, sections));

/** A section with one type, of a function that takes and gives nothing. */
export const PLAIN_TYPE = section(ID.type, [0x60, 0, 0]);
/** A function without locals. */
export const body = (...code) => sized(0, code, 0x0b);
