import type { Sink, Source } from "../source-sink.js";

/** What differs between Node and browsers. The build picks one of the two as "#platform". */
export interface Platform {
  /** The `Uint8Array` that users expect, which in Node is a `Buffer`, over the same memory. */
  wrapBytes(bytes: Uint8Array): Uint8Array;
  encodeText(text: string, encoding: string): Uint8Array;
  decodeText(bytes: Uint8Array, encoding: string): string;

  /** The host's descriptors as standard streams. */
  openSource(fd: number): Source;
  openSink(fd: number): Sink;

  gunzip(): Promise<ReadableWritablePair<Uint8Array, Uint8Array<ArrayBuffer>>>;

  /** `bytes` must be at most 65,536 bytes long, and not in shared memory. */
  fillRandom(bytes: Uint8Array<ArrayBuffer>): void;
  cpuMilliseconds(): number;
  /** Ends the host's process, where there is one. */
  exit(code: number): void;
}
