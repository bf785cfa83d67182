// Stops each guest in a JSON file in both ways, and prints what went wrong: RUNTIME elsewhere.js FILE
// A guest that was still running would use the processor afterwards, or keep the process from ending.

import { readFileSync } from "node:fs";
import process from "node:process";
import { FileSystem } from "wasi-linuxfs";
import { compile } from "wasi-linuxfs/plugin";
import { run } from "wasi-linuxfs/worker";
import { WAYS, stopAll } from "./stopping.js";

const guests = JSON.parse(readFileSync(process.argv[2], "utf8"));
const faults = [];
for (const way in WAYS) faults.push(...(await stopAll({ FileSystem, compile, run }, way, guests)));
// More Workers than are kept, so that some are terminated.
const stopLoop = () => stopAll({ FileSystem, run }, "run", { loop: guests["a loop"] });
faults.push(...(await Promise.all(Array.from({ length: 6 }, stopLoop))).flat());

async function isIdle() {
  const before = process.cpuUsage().user;
  await new Promise((resolve) => setTimeout(resolve, 300));
  return process.cpuUsage().user - before < 10_000;
}
while (!(await isIdle()));
console.log(JSON.stringify(faults));
