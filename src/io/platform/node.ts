import { Buffer } from "node:buffer";
import { closeSync, openSync, readSync } from "node:fs";
import { descriptorSink, descriptorSource } from "../descriptor.js";
import { builtin } from "../node/builtin.js";
import { NodeDescriptor } from "../node/descriptor.js";
import type { Platform } from "./platform.js";

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

let hasFilledBefore = false;

/** Returns false where there is no such device, or Node's permission model hides it. */
function readRandomDevice(bytes: Uint8Array): boolean {
  if (process.platform === "win32") return false;
  let fd;
  try {
    fd = openSync("/dev/urandom", "r");
    return readSync(fd, bytes) === bytes.length;
  } catch {
    return false;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

export const platform: Platform = {
  wrapBytes: asBuffer,
  encodeText: (text, encoding) => Buffer.from(text, encoding as BufferEncoding),
  decodeText: (bytes, encoding) => asBuffer(bytes).toString(encoding as BufferEncoding),
  openSource: (fd) => descriptorSource(new NodeDescriptor(fd)),
  openSink: (fd) => descriptorSink(new NodeDescriptor(fd)),
  // Unlike zlib, the `DecompressionStream` of newer Nodes refuses a file made of several gzip members.
  gunzip: async () => builtin("node:stream").Duplex.toWeb(builtin("node:zlib").createGunzip()) as ReadableWritablePair,
  // The first call reads /dev/urandom: loading `crypto` takes 6 ms, and most runs of the command need random bytes only
  // once.
  fillRandom(bytes) {
    if (hasFilledBefore || !readRandomDevice(bytes)) crypto.getRandomValues(bytes);
    hasFilledBefore = true;
  },
  cpuMilliseconds() {
    const { user, system } = process.cpuUsage();
    return (user + system) / 1000;
  },
  exit: (code) => process.exit(code),
};
