import { formatOf, GZIP, hasTarMagic, startsWith } from "../base/formats.js";
import { gunzip } from "./gzip.js";
import { BLOCK_SIZE, isHeader, isZero } from "./header.js";
import { damaged } from "./member.js";
import { ByteReader, type Chunks } from "../io/byte-source.js";

/** Returns the bytes of the tar, inflated if need be. If `chunks` hold no tar, the error says what they hold. */
export async function openArchive(chunks: Chunks): Promise<{ bytes: ByteReader; gzipped: boolean }> {
  const file = await peek(chunks);
  if (isTar(file.head)) return { bytes: new ByteReader(file.all), gzipped: false };
  if (!startsWith(file.head, GZIP)) throw damaged(`not a tar archive: it is ${describe(file.head)}`);

  const inflated = gunzip(file.all);
  const content = await peek(inflated);
  if (isTar(content.head)) return { bytes: new ByteReader(content.all), gzipped: true };
  await inflated.return();
  throw damaged(`not a tar archive: what its gzip holds is ${describe(content.head)}`);
}

export async function peek(chunks: Chunks): Promise<{ head: Uint8Array; all: Chunks }> {
  const reader = new ByteReader(chunks);
  const head = await reader.read(BLOCK_SIZE);
  return { head, all: reader.restartWith(head) };
}

/**
 * A first header that is cut short or damaged still counts if it has tar's magic, so that the parser reports the
 * damage.
 */
function isTar(head: Uint8Array): boolean {
  return isHeader(head) || (head.length === BLOCK_SIZE && isZero(head)) || hasTarMagic(head);
}

/** Whether `openArchive` would take a file that begins with this block, or at least inflate it. */
export const beginsTar = (head: Uint8Array): boolean => isTar(head) || startsWith(head, GZIP);

/** What a file that begins with this block is, in words. */
export function describe(head: Uint8Array): string {
  if (isTar(head)) return "a tar archive";
  return formatOf(head) ?? `${head.length < BLOCK_SIZE ? "truncated" : "damaged"}, or in an unknown format`;
}
