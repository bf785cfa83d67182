// Creates empty files in an overlay of the given host folder, and prints the JavaScript heap that each one takes.
// Needs --expose-gc.

import assert from "node:assert/strict";
import { FileSystem, hostDirectory, Overlay } from "wasi-linuxfs";

const FILES = 50_000;

function heapInUse() {
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

const fs = new FileSystem();
const overlay = new Overlay(hostDirectory(process.argv[2]));
fs.mkdirSync("/work");
fs.mount("/work", overlay);

const before = heapInUse();
for (let number = 0; number < FILES; number++) fs.writeFileSync(`/work/file-${number}`, "");
console.log(`heap ${(heapInUse() - before) / FILES}`);
assert.equal(fs.readdirSync("/work").length, FILES);
