// Runs workloads on one of ../hosts, with a new filesystem for each round.

import { readFileSync } from "node:fs";
import { hostWithId, loadHost } from "../hosts/index.js";
import { runRounds } from "../rounds.js";

const [host, path, options] = process.argv.slice(2);
const createWasi = await loadHost(hostWithId(host));
process.exitCode = await runRounds(createWasi, new WebAssembly.Module(readFileSync(path)), JSON.parse(options));
