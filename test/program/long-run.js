// Fuzzes the rewriter, on Node 24: node test/program/long-run.js [MODULES [FIRST_SEED]]
import { fuzzGenerated } from "./generated.js";
import { checkMutants, mutants, seedModule } from "./mutants.js";

const MUTANTS_PER_MODULE = 500;
const [count = 200, seed = 1] = process.argv.slice(2).map(Number);

const { invalid, observations, lateness } = await fuzzGenerated(seed, count);
console.log(`${count - invalid} of ${count} generated modules were valid, and agreed in ${observations} results`);
lateness.sort((a, b) => a - b);
const [median, most, worst] = [0.5, 0.99, 1].map((part) => lateness[Math.ceil(part * lateness.length) - 1]?.toFixed(1));
console.log(`${lateness.length} calls were stopped, late by ${median} ms (median), ${most} (99%) and ${worst} (worst)`);

const valid = checkMutants(mutants(await seedModule(true), seed, count * MUTANTS_PER_MODULE));
console.log(`${valid} of ${count * MUTANTS_PER_MODULE} mutants were valid, stayed valid, and stopped`);
