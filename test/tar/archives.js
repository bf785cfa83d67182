// Builds archives byte by byte, so that tests can spell what no tar would write.

const BLOCK = 512;

export const END = Buffer.alloc(2 * BLOCK);

export function pad(bytes) {
  return Buffer.concat([Buffer.from(bytes)], Math.ceil(Buffer.byteLength(bytes) / BLOCK) * BLOCK);
}

/** Puts the right checksum on the header at `offset`. */
export function seal(bytes, offset = 0) {
  const block = bytes.subarray(offset, offset + BLOCK).fill(" ", 148, 156);
  block.write(`${block.reduce((sum, byte) => sum + byte, 0).toString(8)}\0`.padStart(7, "0"), 148);
  return bytes;
}

export function header(name, { type = "0", size = 0, mode = 0o644, link = "", uid = 0, mtime = 1e9, raw = {} } = {}) {
  const block = Buffer.alloc(BLOCK);
  const octal = (value, offset, length) => block.write(value.toString(8).padStart(length - 1, "0"), offset);
  block.write(name, 0, 100);
  octal(mode, 100, 8);
  octal(uid, 108, 8);
  octal(0, 116, 8);
  octal(size, 124, 12);
  octal(mtime, 136, 12);
  block.write(type, 156);
  block.write(link, 157, 100);
  block.write("ustar\x0000", 257);
  for (const [offset, bytes] of Object.entries(raw)) block.set(Buffer.from(bytes), Number(offset));
  return seal(block);
}

export function file(name, content = "", fields = {}) {
  return Buffer.concat([header(name, { size: Buffer.byteLength(content), ...fields }), pad(content)]);
}

export const directory = (name, fields = {}) => header(name, { type: "5", mode: 0o755, ...fields });
export const symlink = (name, link) => header(name, { type: "2", link });
export const hardLink = (name, link) => header(name, { type: "1", link });

export function pax(records, type = "x") {
  const lines = Object.entries(records).map(([key, value]) => {
    const rest = ` ${key}=${value}\n`;
    let length = Buffer.byteLength(rest);
    while (length !== Buffer.byteLength(length + rest)) length++;
    return length + rest;
  });
  return file("pax", lines.join(""), { type });
}

export const archive = (...members) => Buffer.concat([...members.flat(), END]);
