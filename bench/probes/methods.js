// Times FileSystem's own methods on 1,000 files of 1 KiB, with a new filesystem for each round.

import assert from "node:assert/strict";
import { FileSystem } from "wasi-linuxfs";

const [FILES, DIRECTORIES, WARM_UP_ROUNDS, ROUNDS] = [1_000, 20, 20, 40];
const contents = new Uint8Array(1024).fill(120);
const directories = Array.from({ length: FILES }, (_, index) => `/project/src/module${index % DIRECTORIES}`);
const paths = directories.map((directory, index) => `${directory}/file${index}.js`);

for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
  const fs = new FileSystem();
  const time = (method, targets, ...args) => {
    let last;
    const start = performance.now();
    for (const target of targets) last = fs[method](target, ...args);
    if (round >= 0) console.log(`${method} ${((performance.now() - start) * 1e6) / FILES}`);
    return last;
  };
  for (const directory of new Set(directories)) fs.mkdirSync(directory, { recursive: true });
  time("writeFileSync", paths, contents);
  assert.equal(time("statSync", paths).size, contents.length);
  assert.equal(time("readFileSync", paths).length, contents.length);
  assert.equal(time("readdirSync", directories).length, FILES / DIRECTORIES);
  time("unlinkSync", paths);
  assert.deepEqual(fs.readdirSync(directories[0]), []);
  fs[Symbol.dispose]();
}
