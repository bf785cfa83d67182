// node test/stores/saved-long-run.js [FILES] [FIRST_SEED], after node scripts/build.js --checked

import { fuzzSaved } from "./saved-fuzzer.js";

const [wanted = 100_000, firstSeed = 1] = process.argv.slice(2).map(Number);
process.umask(0o022);
const total = { tried: 0, loaded: 0, applied: 0 };
for (let seed = firstSeed; total.tried < wanted; seed++) {
  for (const [name, count] of Object.entries(await fuzzSaved(seed))) total[name] += count;
  // Lets the filesystems of this seed be collected.
  await new Promise(setImmediate);
}
console.log(`${total.tried} files tried, of which ${total.loaded} loaded and ${total.applied} were applied`);
