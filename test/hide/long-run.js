// node test/hide/long-run.js [CALLS [PLACE...]]
// Makes CALLS random calls around hidden names in each place, and compares random patterns with git. The disks need root.
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { mountDisk } from "../disks/support.js";
import { compareWithGit } from "./patterns.js";
import { CALLS_PER_ROUND, prowl } from "./prowler.js";

const [calls = 1_000_000, ...chosen] = process.argv.slice(2);
const seeds = Array.from({ length: Math.ceil(calls / CALLS_PER_ROUND) }, (_, index) => index + 1);
const scratch = realpathSync(mkdtempSync(join(tmpdir(), "wasi-linuxfs-")));
const cleanUps = [() => rmSync(scratch, { recursive: true })];

const onDisk = (kind) => ({
  disk: mountDisk(kind, (cleanUp) => cleanUps.push(cleanUp)),
  ignoreCase: true,
  noLinks: kind === "exFAT",
});

function comparePatterns() {
  const hiding = seeds.slice(0, 100).map((seed) => compareWithGit(mkdtempSync(`${scratch}/patterns-`), seed, 100));
  return { lists: 100 * hiding.length, hiding: hiding.reduce((sum, count) => sum + count) };
}

const RUNS = {
  patterns: comparePatterns,
  memory: () => prowl(seeds, scratch, {}),
  host: () => prowl(seeds, scratch, { disk: scratch }),
  "checked-paths": () => prowl(seeds, scratch, { disk: scratch, checkedPaths: true }),
  overlay: () => prowl(seeds, scratch, { disk: scratch, overlaid: true }),
  exfat: () => prowl(seeds, scratch, onDisk("exFAT")),
  ntfs: () => prowl(seeds, scratch, onDisk("NTFS")),
  "ntfs-overlay": () => prowl(seeds, scratch, { ...onDisk("NTFS"), overlaid: true }),
};

try {
  for (const name of chosen.length > 0 ? chosen : Object.keys(RUNS)) console.log(name, RUNS[name]());
} finally {
  for (const cleanUp of cleanUps.reverse()) cleanUp();
}
