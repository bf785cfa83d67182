// Takes a saved overlay apart and puts it together again, by the description in docs/reviewing.md.

const FIRST_LINE = Buffer.from("wasi-linuxfs overlay 1\n");

function fnv1a(bytes, sum = 0x811c9dc5) {
  for (const byte of bytes) sum = Math.imul(sum ^ byte, 0x01000193);
  return sum >>> 0;
}

const numbers = (...values) => Buffer.from(Uint32Array.from(values).buffer);

/** Gives `[kind, fields, data]` for each frame. */
export function decodeSaved(saved) {
  const [bytes, frames] = [Buffer.from(saved), []];
  for (let at = FIRST_LINE.length; at < bytes.length;) {
    const textEnd = at + 8 + bytes.readUInt32LE(at);
    const end = textEnd + bytes.readUInt32LE(at + 4);
    frames.push([...JSON.parse(bytes.subarray(at + 8, textEnd)), bytes.subarray(textEnd, end)]);
    at = end + 4;
  }
  return frames;
}

export function encodeSaved(frames) {
  let sum;
  const parts = frames.flatMap(([kind, fields, data = Buffer.alloc(0)]) => {
    const text = Buffer.from(JSON.stringify([kind, fields]));
    const frame = Buffer.concat([numbers(text.length, data.length), text, data]);
    return [frame, numbers((sum = fnv1a(frame, sum)))];
  });
  return Buffer.concat([FIRST_LINE, ...parts]);
}
