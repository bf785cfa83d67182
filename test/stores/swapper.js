// Swaps each NAME that it is given with NAME.other, over and over, until it is ended or its parent is.

import { renameSync, writeSync } from "node:fs";

const parent = process.ppid;
writeSync(1, "started\n");
while (process.ppid === parent) {
  for (const name of process.argv.slice(2)) {
    renameSync(name, "aside");
    renameSync(`${name}.other`, name);
    renameSync("aside", `${name}.other`);
  }
}
