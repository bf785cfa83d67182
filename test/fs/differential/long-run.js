// The differential test of nodeFs with many more seeds: node test/fs/differential/long-run.js [seeds] [first seed]

import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { compare } from "./compare.js";

const [seeds = 500, first = 1000] = process.argv.slice(2).map(Number);
const totals = { calls: 0, errors: 0, events: 0, differences: 0 };
for (let seed = first; seed < first + seeds; seed++) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "wasi-linuxfs-")));
  try {
    for (const [name, count] of Object.entries(
      await compare(folder, seed, 200, { recursive: seed % 4 === 0, waits: seed % 4 === 1 || seed % 4 === 2 }),
    ))
      totals[name] += count;
  } catch (error) {
    totals.differences++;
    console.log(error.message);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
console.log(totals);
process.exitCode = totals.differences ? 1 : 0;
