// Zips built field by field, so that a test can make them as odd or as wrong as it likes.

import { constants, crc32, deflateRawSync } from "node:zlib";
import { FileSystem } from "wasi-linuxfs";
import { saveZip, zipStore } from "wasi-linuxfs/zip";

export const [DOS, UNIX] = [0, 3];

/** Each pair is a width in bytes and a number. */
export function numbers(...pairs) {
  return Buffer.concat(pairs.map(([width, value]) => Buffer.from(BigInt64Array.of(BigInt(value)).buffer, 0, width)));
}

export const field = (id, ...data) => Buffer.concat([numbers([2, id], [2, Buffer.concat(data).length]), ...data]);

/** Each member is `{ name, content }`, with any of the fields below that should differ from an honest zip's. */
export function zipOf(members, { comment = "", zip64 = false } = {}) {
  const [parts, records] = [[], []];
  let position = 0;
  for (const member of members) {
    const [name, content] = [Buffer.from(member.name), Buffer.from(member.content ?? "")];
    const { method = 8, data = method === 8 ? deflateRawSync(content, member.zlib) : content } = member;
    const { crc = crc32(content), size = content.length, compressedSize = data.length, offset = position } = member;
    const { system = UNIX, mode = system === UNIX ? (name.at(-1) === 0x2f ? 0o40755 : 0o100644) : 0, dos = 0 } = member;
    const { flags = 0, time = 0x56210000, extra = Buffer.alloc(0), localExtra = Buffer.alloc(0) } = member;
    const opening = numbers([2, 20], [2, flags], [2, method], [4, time], [4, crc]);
    const lengths = numbers([4, compressedSize], [4, size], [2, name.length], [2, localExtra.length]);
    parts.push(Buffer.concat([numbers([4, 0x04034b50]), opening, lengths, name, localExtra, data]));
    position += parts.at(-1).length;

    const narrow = (value) => [4, zip64 ? -1 : value];
    const extras = zip64
      ? Buffer.concat([extra, field(1, numbers([8, size], [8, compressedSize], [8, offset]))])
      : extra;
    records.push(
      numbers([4, 0x02014b50], [1, 20], [1, system]),
      opening,
      numbers(narrow(compressedSize), narrow(size)),
    );
    records.push(
      numbers([2, name.length], [2, extras.length], [6, 0], [2, dos], [2, mode], narrow(offset)),
      name,
      extras,
    );
  }
  const directory = Buffer.concat(records);
  const [count, size] = [members.length, directory.length];
  const end64 = numbers(
    [4, 0x06064b50],
    [8, 44],
    [2, 45],
    [2, 45],
    [8, 0],
    [8, count],
    [8, count],
    [8, size],
    [8, position],
  );
  const locator = numbers([4, 0x07064b50], [4, 0], [8, position + size], [4, 1]);
  const place = zip64 ? numbers([4, -1], [8, -1]) : numbers([2, count], [2, count], [4, size], [4, position]);
  const end = [numbers([4, 0x06054b50], [4, 0]), place, numbers([2, Buffer.byteLength(comment)]), Buffer.from(comment)];
  return Buffer.concat([...parts, directory, ...(zip64 ? [end64, locator] : []), ...end]);
}

/** Deflated data that more can follow, and what ends such data. */
export const flushed = (content) => deflateRawSync(content, { finishFlush: constants.Z_FULL_FLUSH });
export const LAST_BLOCK = Buffer.of(3, 0);

/** Bytes that deflate cannot shrink. With a smaller `range` of values it can. */
export function noise(length, seed = 1, range = 256) {
  const bytes = Buffer.alloc(length);
  for (let at = 0; at < length; at++) bytes[at] = ((seed = (Math.imul(seed, 1664525) + 1013904223) | 0) >>> 24) % range;
  return bytes;
}

export async function mounted(source, options) {
  const fs = new FileSystem();
  fs.mount("/", await zipStore(source, options));
  return fs;
}

export const saved = async (fs, options) => Buffer.from(await new Response(saveZip(fs, options)).arrayBuffer());

/** What `work` throws or rejects with, as "CODE: message", with the message of the store if one is the cause. */
export async function failureOf(work) {
  try {
    await work();
  } catch (error) {
    return `${error.code}: ${error.errno && error.cause ? error.cause.message : error.message}`;
  }
  return "no failure";
}
