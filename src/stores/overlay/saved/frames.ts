// The outer layer of a saved overlay: a first line, and then frames. docs/reviewing.md has the layout.
// Each checksum continues the one before, so a frame that is lost, repeated or out of order is noticed too.

import { PAGE_SIZE } from "../../../../assembly/abi/core.js";
import type { ByteReader } from "../../../io/byte-source.js";
import { checksum } from "../../common/bytes.js";
import { refusal } from "../../common/refusal.js";

const TITLE = "wasi-linuxfs overlay ";
const FIRST_LINE = `${TITLE}1\n`;
/** Enough for any record. It bounds what a damaged length can make us allocate. */
const MOST_TEXT = 1 << 20;
export const MOST_DATA = 16 * PAGE_SIZE;

export interface Frame {
  record: unknown;
  data?: Uint8Array[];
}

export const damaged = (problem: string): Error => refusal("EINVAL", `the saved overlay is damaged: ${problem}`);

export function* encodeFrames(frames: Iterable<Frame>): Generator<Uint8Array> {
  const encoder = new TextEncoder();
  let sum;
  yield encoder.encode(FIRST_LINE);
  for (const { record, data = [] } of frames) {
    const text = encoder.encode(JSON.stringify(record, (_, value) => (typeof value === "bigint" ? `${value}` : value)));
    const dataLength = data.reduce((total, { length }) => total + length, 0);
    for (const part of [encodeNumbers(text.length, dataLength), text, ...data]) {
      sum = checksum(part, sum);
      yield part;
    }
    yield encodeNumbers(sum!);
  }
}

/** Goes on until the caller stops, and throws if the input ends first. */
export async function* decodeFrames(reader: ByteReader): AsyncGenerator<{ record: unknown; data: Uint8Array }, never> {
  checkFirstLine(String.fromCharCode(...(await reader.read(FIRST_LINE.length))));
  const decoder = new TextDecoder("utf-8", { fatal: true });
  const take = async (length: number) => {
    const bytes = await reader.read(length);
    if (bytes.length < length) throw damaged("it ends too soon");
    return bytes;
  };
  for (let sum; ;) {
    const where = `at byte ${reader.position}`;
    const lengths = await take(8);
    const [textLength, dataLength] = [numberAt(lengths, 0), numberAt(lengths, 4)];
    if (textLength > MOST_TEXT || dataLength > MOST_DATA) throw damaged(`the record ${where} is too long`);
    const end = textLength + dataLength;
    const body = await take(end + 4);
    sum = checksum(body.subarray(0, end), checksum(lengths, sum));
    if (sum !== numberAt(body, end)) throw damaged(`the record ${where} has a wrong checksum`);
    let record;
    try {
      record = JSON.parse(decoder.decode(body.subarray(0, textLength)));
    } catch {
      throw damaged(`the record ${where} is not JSON`);
    }
    yield { record, data: body.subarray(textLength, end) };
  }
}

function checkFirstLine(line: string): void {
  if (line === FIRST_LINE) return;
  if (FIRST_LINE.startsWith(line)) throw damaged(line ? "it ends too soon" : "it is empty");
  if (!line.startsWith(TITLE)) throw refusal("EINVAL", "this is not a saved overlay");
  if (line === FIRST_LINE.replace("\n", "\r")) throw damaged("it was copied as text, which changed its line endings");
  throw refusal("EINVAL", "the overlay was saved by a later version of wasi-linuxfs");
}

function encodeNumbers(...numbers: number[]): Uint8Array {
  const view = new DataView(new ArrayBuffer(4 * numbers.length));
  numbers.forEach((number, index) => view.setUint32(4 * index, number, true));
  return new Uint8Array(view.buffer);
}

const numberAt = (bytes: Uint8Array, at: number) => new DataView(bytes.buffer, bytes.byteOffset).getUint32(at, true);
