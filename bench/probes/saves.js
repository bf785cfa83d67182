// Reads saveTar's stream of 500 MiB to its end, and prints the time and how far the process's peak memory rose.

import { FileSystem } from "wasi-linuxfs";
import { saveTar } from "wasi-linuxfs/tar";

const TOTAL = 500 << 20;
const FILES_PER_DIRECTORY = 500;
const [fileSize, reader] = [Number(process.argv[2]), process.argv[3]];

const fs = new FileSystem();
const piece = new Uint8Array(Math.min(fileSize, 1 << 20)).fill(1);
for (let at = 0; at < TOTAL; at += piece.length) {
  const file = Math.floor(at / fileSize);
  const directory = `/${Math.floor(file / FILES_PER_DIRECTORY)}`;
  if (file % FILES_PER_DIRECTORY === 0) fs.mkdirSync(directory, { recursive: true });
  fs.appendFileSync(`${directory}/${file}`, piece);
}

const before = process.memoryUsage.rss();
const start = performance.now();
if (reader === "byob") await drainThroughOneBuffer(saveTar(fs));
else await saveTar(fs).pipeTo(new WritableStream());
console.log(`time ${(performance.now() - start) * 1e6}\nmemory ${process.resourceUsage().maxRSS * 1024 - before}`);

async function drainThroughOneBuffer(stream) {
  const reader = stream.getReader({ mode: "byob" });
  let result = { value: new Uint8Array(1 << 20) };
  while (!result.done) result = await reader.read(new Uint8Array(result.value.buffer));
}
