// node test/stores/apply-long-run.js [partial] [POINTS] [FIRST_SEED], after node scripts/build.js --checked

import { tryFaults } from "./apply-faults.js";

const mode = process.argv[2] === "partial" ? process.argv.splice(2, 1)[0] : "whole";
const [wanted = 10_000, firstSeed = 1] = process.argv.slice(2).map(Number);
process.umask(0o022);
for (let seed = firstSeed, points = 0; points < wanted; seed++) {
  points += tryFaults(seed, { partial: mode === "partial", changes: mode === "partial" ? 14 : 8 });
  console.log(`seed ${seed}: ${points} host calls so far, each made to fail once and stopped at once`);
  // Lets the filesystems of this seed be collected.
  await new Promise(setImmediate);
}
