// node test/io/long-run.js [CASES] [FIRST_SEED]: compares many more random cases with Linux than the tests do.
import { randomCase } from "./cases.js";
import { differences, library } from "./differential.js";

const [count = 5000, firstSeed = 1] = process.argv.slice(2).map(Number);
const found = differences(
  library(),
  Array.from({ length: count }, (_, index) => randomCase(firstSeed + index)),
);
console.log([...found, `${found.length} differences in ${count} cases`].join("\n"));
process.exitCode = found.length ? 1 : 0;
