// A module must declare whether a memory that it imports is shared. Changing those few bytes when they are needed keeps
// the package from carrying each module twice.

const PREAMBLE = 8;
const IMPORT_SECTION = 2;
const MEMORY = 2;
const UNSHARED_WITHOUT_MAXIMUM = 0;
/** Shared, with a minimum of 0 and a maximum of 65,536 pages. */
const SHARED_LIMITS = [3, 0, 0x80, 0x80, 0x04];

/** One of our own modules, changed so that the memory it imports as `from`.memory is a shared one. */
export function withSharedMemory(module: Uint8Array<ArrayBuffer>, from: string): Uint8Array<ArrayBuffer> {
  let header = PREAMBLE;
  let [start, end] = readSection(module, header);
  for (; module[header] !== IMPORT_SECTION; [start, end] = readSection(module, header)) header = end;

  const imports = String.fromCharCode(...module.subarray(start, end));
  const sized = (name: string): string => String.fromCharCode(name.length) + name;
  const entry = sized(from) + sized("memory") + String.fromCharCode(MEMORY);
  const limits = start + imports.indexOf(entry + String.fromCharCode(UNSHARED_WITHOUT_MAXIMUM)) + entry.length;
  // The old limits take two bytes: the flags, and a minimum that is less than 128.
  const body = [...module.subarray(start, limits), ...SHARED_LIMITS, ...module.subarray(limits + 2, end)];
  const head = [...module.subarray(0, header + 1), 0x80 | (body.length & 0x7f), body.length >> 7, ...body];

  const result = new Uint8Array(head.length + module.length - end);
  result.set(head);
  result.set(module.subarray(end), head.length);
  return result;
}

/** Where the contents of the section whose id is at `header` start and end. */
function readSection(module: Uint8Array, header: number): [start: number, end: number] {
  let size = 0;
  let at = header + 1;
  for (let shift = 0, more = true; more; shift += 7) {
    size |= (module[at] & 0x7f) << shift;
    more = module[at++] >= 0x80;
  }
  return [at, at + size];
}
