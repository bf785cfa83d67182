// npm run fuzz -- [CALLS [FIRST_SEED]]
import { CALLS_PER_GUEST, fuzzOneGuest } from "./preview1.js";

const [calls = 10_000_000, firstSeed = 1] = process.argv.slice(2).map(Number);
if (![calls, firstSeed].every((number) => Number.isInteger(number) && number > 0)) {
  console.error("usage: npm run fuzz -- [CALLS [FIRST_SEED]]");
  process.exit(2);
}

const outcomes = {};
const guests = Math.ceil(calls / CALLS_PER_GUEST);
for (let index = 0; index < guests; index++) {
  fuzzOneGuest(firstSeed + index, outcomes);
  if (process.stderr.isTTY) process.stderr.write(`${index * CALLS_PER_GUEST} calls\r`);
}

for (const [call, counts] of Object.entries(outcomes).sort()) {
  const byFrequency = Object.entries(counts).sort(([, a], [, b]) => b - a);
  console.log(call.padEnd(24) + byFrequency.map((entry) => entry.join(" ")).join(", "));
}
const succeeded = Object.values(outcomes).reduce((total, { SUCCESS = 0 }) => total + SUCCESS, 0);
console.log(`${guests * CALLS_PER_GUEST} calls by ${guests} guests (${succeeded} succeeded), and no fault`);
