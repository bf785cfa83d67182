// Times changes, diff, save and load of 100 changes to a folder. Usage: review.js FOLDER FILES

import assert from "node:assert/strict";
import host from "node:fs";
import { FileSystem, hostDirectory, Overlay } from "wasi-linuxfs";

const [CHANGES, DIRECTORIES, WARM_UP, SAMPLES] = [100, 20, 30, 30];
const [folder, files] = [process.argv[2], Number(process.argv[3])];
const pathOf = (number) => `/${number % DIRECTORIES}/${number}`;

for (let number = 0; number < DIRECTORIES; number++) host.mkdirSync(`${folder}/${number}`);
for (let number = 0; number < files; number++) host.writeFileSync(folder + pathOf(number), "o".repeat(1024));

const overlay = new Overlay(hostDirectory(folder));
const fs = new FileSystem();
fs.mount("/", overlay);
const KINDS = [
  (path) => fs.writeFileSync(path, "n".repeat(1024)),
  (path) => fs.writeFileSync(`${path}.new`, "n".repeat(1024)),
  (path) => fs.renameSync(path, `${path}.old`),
  (path) => fs.unlinkSync(path),
];
for (let number = 1; number < CHANGES; number++) KINDS[number % KINDS.length](pathOf(number));
fs.renameSync("/0", "/moved");

async function timed(figure, round, work) {
  const start = performance.now();
  const result = await work();
  if (round >= WARM_UP) console.log(`${figure} ${(performance.now() - start) * 1e6}`);
  return result;
}

for (let round = 0; round < WARM_UP + SAMPLES; round++) {
  assert((await timed("changes", round, () => overlay.changes())).length >= CHANGES);
  // --beside may run this on a build from before overlays could be reviewed.
  if (!overlay.save) continue;
  const differences = await timed("diff", round, () => overlay.diff());
  const saved = await timed("save", round, () => new Response(overlay.save()).arrayBuffer());
  const loaded = await timed("load", round, () => Overlay.load(hostDirectory(folder), saved));
  assert.deepEqual([differences.length, loaded.diff().length], [CHANGES, CHANGES]);
}
