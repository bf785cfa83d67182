// node test/stores/apply-long-run.js [POINTS] [FIRST_SEED], after node scripts/build.js --checked

import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { tryFaults } from "./apply-faults.js";

const [wanted = 10_000, firstSeed = 1] = process.argv.slice(2).map(Number);
process.umask(0o022);
const scratch = mkdtempSync(join(existsSync("/dev/shm") ? "/dev/shm" : tmpdir(), "wasi-linuxfs-"));
try {
  for (let seed = firstSeed, points = 0; points < wanted; seed++) {
    points += tryFaults(seed, scratch);
    console.log(`seed ${seed}: ${points} host calls so far, each made to fail once and stopped at once`);
    // Lets the filesystems of this seed be collected.
    await new Promise(setImmediate);
  }
} finally {
  rmSync(scratch, { recursive: true });
}
