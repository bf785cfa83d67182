// Names are bytes. As strings they are UTF-8, and each byte that is not part of valid UTF-8 becomes the lone surrogate
// U+DC00 + byte, as in Python, so that every name survives the round trip.

const ESCAPE_BASE = 0xdc00;
const ESCAPE = /([\udc80-\udcff])/u;
const SHORT_NAME = 24;

/** An array for each length of short name, so that decoding one makes nothing but the string. */
const codesByLength: number[][] = [];

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** Whether `name` stands for valid UTF-8. */
export function isUtf8(name: string): boolean {
  return !ESCAPE.test(name);
}

export function encodeName(name: string): Uint8Array {
  if (isUtf8(name)) return encoder.encode(name);
  const pieces = name.split(ESCAPE);
  return Uint8Array.from(
    pieces.flatMap((piece, index) => (index % 2 ? piece.charCodeAt(0) - ESCAPE_BASE : [...encoder.encode(piece)])),
  );
}

/** Writes `name` at `start`, and returns how many bytes it has. If that is more than `room`, only some are written. */
export function encodeNameAt(name: string, bytes: Uint8Array, start: number, room: number): number {
  // Most names are plain, and a loop saves making a buffer for each.
  let length = 0;
  for (let code; length < room && (code = name.charCodeAt(length)) < 0x80; length++) bytes[start + length] = code;
  if (length === name.length) return length;
  const encoded = encodeName(name);
  bytes.set(encoded.subarray(0, room), start);
  return encoded.length;
}

/** `bytes` must not be shared memory, which browsers refuse to decode. */
export function decodeName(bytes: Uint8Array): string {
  return decodeShortAscii(bytes, 0, bytes.length) ?? decodeUtf8(bytes) ?? decodeWithEscapes(bytes);
}

/** `decodeName` for a part of `bytes`. For a short ASCII name it avoids the cost of making a view. */
export function decodeNameAt(bytes: Uint8Array, start: number, length: number): string {
  return decodeShortAscii(bytes, start, length) ?? decodeName(bytes.subarray(start, start + length));
}

/** Most names are short and plain, and a loop beats the fixed cost of a `TextDecoder`. */
function decodeShortAscii(bytes: Uint8Array, start: number, length: number): string | undefined {
  if (length > SHORT_NAME) return undefined;
  const codes = (codesByLength[length] ??= Array.from({ length }, () => 0));
  for (let index = 0; index < length; index++) if ((codes[index] = bytes[start + index]) > 0x7f) return undefined;
  return String.fromCharCode(...codes);
}

function decodeUtf8(bytes: Uint8Array): string | undefined {
  try {
    return decoder.decode(bytes);
  } catch {
    return undefined;
  }
}

function decodeWithEscapes(bytes: Uint8Array): string {
  let name = "";
  for (let at = 0; at < bytes.length;) {
    const lead = bytes[at];
    const length = lead < 0xc0 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    const character = decodeUtf8(bytes.subarray(at, at + length));
    name += character ?? String.fromCharCode(ESCAPE_BASE + lead);
    at += character ? length : 1;
  }
  return name;
}

/** `text` with controls, direction marks and stray bytes spelled out, so that it is safe to print on a terminal. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}\\]/gu, (character) => {
    if (character === "\\") return "\\\\";
    if (character === "\n") return "\\n";
    return Array.from(encodeName(character), (byte) => `\\x${byte.toString(16).padStart(2, "0")}`).join("");
  });
}

export function quoted(text: string): string {
  return `"${printable(text).replaceAll('"', '\\"')}"`;
}
