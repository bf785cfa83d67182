import { invalidValue } from "../../base/arguments.js";
import { type Sink, bytesSource } from "../source-sink.js";
import { codecFor } from "./encodings.js";
import type { Platform } from "./platform.js";

/** Buffers output until a line is complete, because the console shows each call as a line of its own. */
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
  gunzip: async () => new DecompressionStream("gzip"),
  fillRandom: (bytes) => void crypto.getRandomValues(bytes),
  cpuMilliseconds: () => performance.now(),
  exit() {},
};
