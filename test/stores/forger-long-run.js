// node test/stores/forger-long-run.js [TRIES] [FIRST_SEED], after node scripts/build.js --checked

import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { tryForgeries } from "./forger.js";

const BATCH = 5000;
const [tries = 100_000, firstSeed = 1] = process.argv.slice(2).map(Number);
process.umask(0o022);
for (let done = 0; done < tries; done += BATCH) {
  const [top, count] = [realpathSync(mkdtempSync(`${tmpdir()}/wasi-linuxfs-`)), Math.min(BATCH, tries - done)];
  const tally = tryForgeries(top, firstSeed + done, count);
  console.log(`${done + count} tries so far; of the last ${count}: ${JSON.stringify(tally)}`);
  rmSync(top, { recursive: true });
}
