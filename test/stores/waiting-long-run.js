// node test/stores/waiting-long-run.js [SEEDS] [FIRST_SEED], after npm run pretest
// The random models of reviewing, applying and recovering, on stores that wait.

import { tryFaultsAfterDelays } from "./apply-faults.js";
import { afterDelays } from "./apply-support.js";
import { tryBusyOverlay } from "./busy-overlay.js";
import { tryClosingTabs } from "./closed-tab.js";
import { tryApplyingParts, tryDroppingPart } from "./review-random.js";

const [count = 50, first = 1] = process.argv.slice(2).map(Number);
process.umask(0o022);
const totals = { faults: 0, closings: 0 };
for (let seed = first; seed < first + count; seed++) {
  for (const trial of [tryApplyingParts, tryDroppingPart]) await trial(seed, afterDelays(seed));
  await tryBusyOverlay(seed);
  totals.faults += await tryFaultsAfterDelays(seed, { partial: seed % 4 === 0 });
  totals.closings += await tryClosingTabs(seed, { changes: 14 });
  console.log(`seed ${seed}: ${totals.faults} faults and ${totals.closings} closed tabs so far`);
}
