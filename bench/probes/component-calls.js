// Makes the wasi:filesystem calls that guest/calls.h comes to through the adapter, with nothing of jco's in between.

import assert from "node:assert/strict";

const [host, scratch, count] = process.argv.slice(2);
const { createImports } = await import(`../component-hosts/${host}.js`);
const [[root]] = createImports({ args: [], preopen: "/work", scratch })["wasi:filesystem/preopens"].getDirectories();

const WARM_UP_MS = 100;
const BUDGET_MS = 200;
const FEWEST_ROUNDS = 3;
const contents = new Uint8Array(256);

/** Spelled afresh for each use, as jco would: an engine remembers a string's hash. The order is scattered. */
const spellPaths = () =>
  Array.from({ length: count }, (_, index) => Buffer.from(`src/lib/gen/file-${(index * 7919) % count}.o`).toString());

const create = (path) =>
  root.openAt({ symlinkFollow: true }, path, { create: true, exclusive: true }, { read: true, write: true });
const drop = (resource) => resource[Symbol.dispose]?.();

function timeEach(operation) {
  const paths = spellPaths();
  const start = performance.now();
  for (const path of paths) operation(path);
  const each = ((performance.now() - start) * 1e6) / count;
  assert.throws(() => root.statAt({}, paths[0]));
  return each;
}

const ROUNDS = {
  unlink() {
    for (const path of spellPaths()) drop(create(path));
    return timeEach((path) => root.unlinkFileAt(path));
  },
  lifecycle: () =>
    timeEach((path) => {
      root.getFlags();
      root.getType();
      const file = create(path);
      file.getType();
      const stream = file.writeViaStream(0n);
      stream.blockingWriteAndFlush(contents);
      drop(stream);
      drop(file);
      root.unlinkFileAt(path);
    }),
};

for (const path of ["src", "src/lib", "src/lib/gen"]) root.createDirectoryAt(path);
for (const [figure, round] of Object.entries(ROUNDS)) {
  for (const end = performance.now() + WARM_UP_MS; performance.now() < end;) round();
  const end = performance.now() + BUDGET_MS;
  for (let done = 0; done < FEWEST_ROUNDS || performance.now() < end; done++) console.log(`${figure} ${round()}`);
}
