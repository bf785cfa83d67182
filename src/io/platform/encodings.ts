// The encodings of Node's `Buffer`, for browsers. Like `Buffer`, they skip or replace malformed input and never throw.

import { codedError } from "../../base/arguments.js";

export interface Codec {
  encode(text: string): Uint8Array;
  decode(bytes: Uint8Array): string;
}

/** How many character codes to pass to `String.fromCharCode` at once. Engines limit a call's arguments. */
const CODES_AT_ONCE = 8192;
const HEX_DIGITS = "0123456789abcdef";

function toCodes<Codes extends Uint8Array | Uint16Array>(text: string, codes: Codes): Codes {
  for (let index = 0; index < text.length; index++) codes[index] = text.charCodeAt(index);
  return codes;
}

function fromCodes(codes: Uint8Array | Uint16Array): string {
  let text = "";
  for (let at = 0; at < codes.length; at += CODES_AT_ONCE) {
    text += Reflect.apply(String.fromCharCode, null, codes.subarray(at, at + CODES_AT_ONCE));
  }
  return text;
}

/** Up to this length a loop is quicker than `TextEncoder.encode`, which has a high fixed cost in browsers. */
const SHORT_TEXT = 64;
const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

const utf8: Codec = {
  encode: (text) =>
    text.length <= SHORT_TEXT && !/[^\0-\x7f]/.test(text) ? latin1.encode(text) : encoder.encode(text),
  decode: (bytes) => decoder.decode(bytes),
};

const latin1: Codec = { encode: (text) => toCodes(text, new Uint8Array(text.length)), decode: fromCodes };

const ascii: Codec = { encode: latin1.encode, decode: (bytes) => fromCodes(bytes.map((byte) => byte & 0x7f)) };

const utf16le: Codec = {
  encode: (text) => new Uint8Array(toCodes(text, new Uint16Array(text.length)).buffer),
  decode: (bytes) => fromCodes(new Uint16Array(new Uint8Array(bytes).buffer, 0, bytes.length >> 1)),
};

const base64: Codec = {
  encode(text) {
    const digits = text
      .split("=", 1)[0]
      .replaceAll("-", "+")
      .replaceAll("_", "/")
      .replace(/[^A-Za-z\d+/]/g, "");
    return latin1.encode(atob(digits.length % 4 === 1 ? digits.slice(0, -1) : digits));
  },
  decode: (bytes) => btoa(fromCodes(bytes)),
};

const base64url: Codec = {
  encode: base64.encode,
  decode: (bytes) => base64.decode(bytes).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", ""),
};

const hex: Codec = {
  encode(text) {
    const bytes = new Uint8Array(text.search(/[^\da-f]|$/i) >> 1);
    return bytes.map((_, index) => parseInt(text.slice(2 * index, 2 * index + 2), 16));
  },
  decode(bytes) {
    const digits = new Uint8Array(2 * bytes.length);
    return fromCodes(digits.map((_, at) => HEX_DIGITS.charCodeAt(at & 1 ? bytes[at >> 1] & 15 : bytes[at >> 1] >> 4)));
  },
};

const CODECS = new Map(
  Object.entries({ utf8, latin1, binary: latin1, ascii, utf16le, ucs2: utf16le, base64, base64url, hex }),
);

export function codecFor(encoding: string): Codec {
  const codec = CODECS.get(encoding) ?? CODECS.get(encoding.toLowerCase().replace("-", ""));
  if (codec) return codec;
  throw codedError(new TypeError(`Unknown encoding: ${encoding}`), "ERR_UNKNOWN_ENCODING");
}
