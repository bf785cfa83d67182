// Changes to a binary, and the putting together of the result.

import { SECTION, encodeNumber } from "../../base/wasm-binary.js";
import type { Bytes } from "../../wasi/component/binary.js";
import type { Outline } from "./outline.js";

/** The bytes from `start` to `end` give way to `bytes`. */
export interface Edit {
  start: number;
  end: number;
  bytes: ArrayLike<number>;
}

const PREAMBLE = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
/** The order in which sections must come. */
const ORDER = [1, 2, 3, 4, 5, 13, 6, 7, 8, 9, 12, 10, 11];

export function growthBy(edits: Edit[]): number {
  return edits.reduce((sum, { start, end, bytes }) => sum + bytes.length - (end - start), 0);
}

/** `edits` must be in order, and must not overlap. */
export function edited(original: Uint8Array, edits: Edit[]): Bytes {
  const result = new Uint8Array(original.length + growthBy(edits));
  let [read, written] = [0, 0];
  for (const { start, end, bytes } of edits) {
    result.set(original.subarray(read, start), written);
    result.set(bytes, (written += start - read));
    written += bytes.length;
    read = end;
  }
  result.set(original.subarray(read), written);
  return result;
}

export function joined(parts: ArrayLike<number>[]): Bytes {
  return edited(
    new Uint8Array(),
    parts.map((bytes) => ({ start: 0, end: 0, bytes })),
  );
}

export function withLength(bytes: number[]): number[] {
  return encodeNumber(bytes.length).concat(bytes);
}

export function assemble({ sections, customSections }: Pick<Outline, "sections" | "customSections">): Bytes {
  const framed = (id: number, bytes?: Bytes) => (bytes ? [[id], encodeNumber(bytes.length), bytes] : []);
  return joined([
    PREAMBLE,
    ...ORDER.flatMap((id) => framed(id, sections.get(id))),
    ...customSections.flatMap((bytes) => framed(SECTION.custom, bytes)),
  ]);
}
