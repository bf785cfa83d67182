import { Buffer } from "node:buffer";
import { descriptorSink, descriptorSource } from "../descriptor.js";
import { NodeDescriptor } from "../node/descriptor.js";
import type { Platform } from "./platform.js";

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export const platform: Platform = {
  wrapBytes: asBuffer,
  encodeText: (text, encoding) => Buffer.from(text, encoding as BufferEncoding),
  decodeText: (bytes, encoding) => asBuffer(bytes).toString(encoding as BufferEncoding),
  openSource: (fd) => descriptorSource(new NodeDescriptor(fd)),
  openSink: (fd) => descriptorSink(new NodeDescriptor(fd)),
  // Unlike zlib, the `DecompressionStream` of newer Nodes refuses a file made of several gzip members.
  async gunzip() {
    const [{ Duplex }, { createGunzip }] = await Promise.all([import("node:stream"), import("node:zlib")]);
    return Duplex.toWeb(createGunzip()) as ReadableWritablePair;
  },
  cpuMilliseconds() {
    const { user, system } = process.cpuUsage();
    return (user + system) / 1000;
  },
  exit: (code) => process.exit(code),
};
