import { codedError, invalidValue } from "../arguments.js";
import { type Sink, bytesSource } from "../guest/streams.js";
import type { Platform } from "./platform.js";

interface Codec {
  encode(text: string): Uint8Array;
  decode(bytes: Uint8Array): string;
}

const utf8: Codec = {
  encode: (text) => new TextEncoder().encode(text),
  decode: (bytes) => new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes),
};
const latin1: Codec = {
  encode(text) {
    const bytes = new Uint8Array(text.length);
    for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
    return bytes;
  },
  decode: (bytes) => Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""),
};
const base64: Codec = {
  encode: (text) => latin1.encode(atob(text)),
  decode: (bytes) => btoa(latin1.decode(bytes)),
};
const hex: Codec = {
  encode: (text) => Uint8Array.from(text.match(/../g) ?? [], (pair) => parseInt(pair, 16)),
  decode: (bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join(""),
};
const CODECS = new Map(Object.entries({ utf8, "utf-8": utf8, latin1, binary: latin1, ascii: latin1, base64, hex }));

function codecFor(encoding: string): Codec {
  const codec = CODECS.get(encoding.toLowerCase());
  if (codec) return codec;
  throw codedError(new TypeError(`Unknown encoding: ${encoding}`), "ERR_UNKNOWN_ENCODING");
}

/** The console shows whole lines, so it gets them. */
function consoleSink(show: (line: string) => void): Sink {
  const decoder = new TextDecoder();
  let partial = "";
  return {
    terminal: false,
    push(bytes) {
      const lines = (partial + decoder.decode(bytes, { stream: true })).split("\n");
      partial = lines.pop()!;
      for (const line of lines) show(line);
    },
    flush() {
      if (partial) show(partial);
      partial = "";
    },
  };
}

export const platform: Platform = {
  wrapBytes: (bytes) => bytes,
  encodeText: (text, encoding) => codecFor(encoding).encode(text),
  decodeText: (bytes, encoding) => codecFor(encoding).decode(bytes),
  openSource(fd) {
    if (fd !== 0) throw invalidValue("options.stdin", "0, bytes or a function in a browser", fd);
    return bytesSource(new Uint8Array());
  },
  openSink(fd) {
    if (fd !== 1 && fd !== 2)
      throw invalidValue("options.stdout and options.stderr", "1, 2 or a function in a browser", fd);
    return consoleSink((line) => (fd === 1 ? console.log(line) : console.error(line)));
  },
  hostDirectory(path) {
    throw invalidValue("options.preopens", "paths in options.fs, since a browser has no host directories", path);
  },
  gunzip: async () => new DecompressionStream("gzip"),
  cpuMilliseconds: () => performance.now(),
  exit() {},
};
