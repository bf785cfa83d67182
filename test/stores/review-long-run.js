// node test/stores/review-long-run.js [SEEDS] [FIRST_SEED], after npm run pretest

import { tryApplyingParts, tryDroppingPart, tryPatch } from "./review-random.js";

const [count = 2000, first = 1] = process.argv.slice(2).map(Number);
process.umask(0o022);
for (const trial of [tryApplyingParts, tryDroppingPart, tryPatch]) {
  let inexpressible = 0;
  for (let seed = first; seed < first + count; seed++) if ((await trial(seed)) === false) inexpressible++;
  console.log(`${trial.name}: ${count} seeds passed`);
  if (inexpressible > 0) console.log(`In ${inexpressible} of them, the patch said that it left out a file.`);
}
