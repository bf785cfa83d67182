// Deflate comes from fflate, since a guest's read must be synchronous and no platform can resume inflating from a
// copy of its state. The build bundles fflate, so the private fields that are used here cannot change under a user.

import { Deflate, deflateSync, Inflate } from "fflate/browser";
import { areEqual, join } from "../base/bytes.js";

/** How far back a match can reach. */
const WINDOW_SIZE = 32 << 10;
/** The most input for one step. It inflates to 8 MiB at worst, and smaller steps make stored blocks slow. */
const STEP = 8 << 10;

interface Fields {
  /** `b` counts the bytes in `o`, `f` says that the block is the last, and `l` and `d` are its codes until it ends. */
  s: { i: number; b: number; f?: number; l?: Uint16Array | null; d?: Uint16Array };
  /** The latest output. */
  o: Uint8Array;
  /** Input that is not used yet. */
  p: Uint8Array;
}

/** All that inflating needs in order to go on from some point. It is never changed, so it can be used again. */
export type InflateState = Readonly<Fields>;

export const START: InflateState = { s: { i: 0, b: 0 }, o: new Uint8Array(), p: new Uint8Array() };

export const sizeOfState = ({ s, o, p }: InflateState): number =>
  o.length + p.length + (s.l?.byteLength ?? 0) + (s.d?.byteLength ?? 0);

/** One for all calls, since making an inflater and its buffer costs more than a small file does. */
let shared: { inflater: Inflate; buffer: Uint8Array } | undefined;

/**
 * Inflates until `input` is used up or `isEnough` says so, given the count of bytes. `used` counts the input that was
 * taken, and `next` is absent once the data has ended. Throws if the data is malformed.
 */
export function inflate(
  state: InflateState,
  input: Uint8Array,
  isEnough: (count: number) => boolean,
): { bytes: Uint8Array; used: number; next?: InflateState } {
  const { inflater, buffer } = (shared ??= { inflater: new Inflate(), buffer: new Uint8Array(512 << 10) });
  buffer.set(state.o);
  const fields: Fields = Object.assign(inflater as object, { s: { ...state.s }, o: buffer, p: state.p });
  const parts: Uint8Array[] = [];
  let [used, count] = [0, 0];
  inflater.ondata = (part) => {
    parts.push(part);
    count += part.length;
  };
  const hasEnded = () => fields.s.f && !fields.s.l;
  try {
    while (used < input.length && !hasEnded()) {
      inflater.push(input.subarray(used, (used = Math.min(used + STEP, input.length))));
      if (isEnough(count)) break;
    }
    if (hasEnded()) return { bytes: join(parts), used };
    const o = fields.o.slice(Math.max(0, fields.s.b - WINDOW_SIZE), fields.s.b);
    return { bytes: join(parts), used, next: { s: { ...fields.s, b: o.length }, o, p: fields.p } };
  } finally {
    Object.assign(inflater, { o: buffer, p: START.p, ondata: undefined });
  }
}

/**
 * Deflates one piece of a file by itself, so that the results can be joined. Versions of fflate have written wrong data
 * for rare inputs, and the archive may be the only copy of a file, so the result is inflated again.
 */
export function deflate(piece: Uint8Array, isLast: boolean): Uint8Array {
  const deflated = isLast ? deflateSync(piece) : deflateAndFlush(piece);
  if (areEqual(inflate(START, deflated, (count) => count > piece.length).bytes, piece)) return deflated;
  throw new Error("deflating a file gave data that does not inflate to the same bytes");
}

function deflateAndFlush(piece: Uint8Array): Uint8Array {
  const parts: Uint8Array[] = [];
  const deflater = new Deflate((part) => parts.push(part));
  deflater.push(piece);
  deflater.flush(true);
  return join(parts);
}
