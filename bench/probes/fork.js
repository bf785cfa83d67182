// Forks a template of 1,000 files that hold 4 MiB between them. Later the given host folder is mounted in it.

import assert from "node:assert/strict";
import { FileSystem, hostDirectory } from "wasi-linuxfs";

const FILES = 1_000;
const FILE_SIZE = Math.ceil((4 * 2 ** 20) / FILES);
const FORKS = 100;
const HOST_WRITES = 20;

const contentsOf = (number) => String(number).padEnd(FILE_SIZE, ".");

const template = new FileSystem();
for (let number = 0; number < FILES; number++) template.writeFileSync(`/file-${number}`, contentsOf(number));

const since = (start) => (performance.now() - start) * 1e6;

for (let number = 0; number < FORKS; number++) {
  const start = performance.now();
  const copy = template.fork();
  console.log(`${number === 0 ? "first" : "fork"} ${since(start)}`);

  assert.equal(copy.readdirSync("/").length, FILES);
  const readStart = performance.now();
  const contents = copy.readFileSync(`/file-${number}`, "utf8");
  console.log(`read ${since(readStart)}`);
  assert.equal(contents, contentsOf(number));
  copy.unlinkSync(`/file-${number}`);
  copy[Symbol.dispose]?.();
}

template.mkdirSync("/host");
template.mount("/host", hostDirectory(process.argv[2]));
template.fork()[Symbol.dispose]?.();

for (let number = 0; number < HOST_WRITES; number++) {
  template.writeFileSync("/host/log", String(number));
  const start = performance.now();
  const copy = template.fork();
  console.log(`afterHostWrite ${since(start)}`);
  assert.equal(copy.readFileSync("/host/log", "utf8"), String(number));
  copy[Symbol.dispose]?.();
}
