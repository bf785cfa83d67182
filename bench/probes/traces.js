// Replays the recorded traces on one of ../hosts or ../component-hosts, and prints how many it answers as Linux did.

import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import { preview1Driver } from "../../test/support/traces/preview1-driver.js";
import { preview2Driver } from "../../test/support/traces/preview2-driver.js";
import { readTraces } from "../../test/support/traces/read.js";
import { replay, WASI_SETS } from "../../test/support/traces/replay.js";

const [folder, host, scratch] = process.argv.slice(2);
const { createWasi, createImports } = await import(`../${folder}/${host}.js`);

// A component cannot name a descriptor that it has dropped.
const traces = readTraces(...WASI_SETS).filter(({ name }) => createWasi || name !== "closed descriptor");

function newDriver() {
  const options = { args: [], preopen: "/work", scratch: mkdtempSync(join(scratch, "trace-")) };
  if (createWasi) return preview1Driver(createWasi(options));
  const [[root]] = createImports(options)["wasi:filesystem/preopens"].getDirectories();
  return preview2Driver(root);
}

/** Wraps a driver so that link counts, sizes and times are not compared. */
function lenient(driver) {
  const blurred = (answer) => (answer?.nlink === undefined ? answer : { ...answer, nlink: 0, size: 0, pinned: false });
  const wrapped = ["expectation", "fstat", "fstatat"].map((name) => [
    name,
    (...args) => blurred(driver[name](...args)),
  ]);
  return { ...driver, ...Object.fromEntries(wrapped) };
}

const score = (driver) => traces.filter((trace) => replay(trace, driver()) === undefined).length;

console.log(`total ${traces.length}\nexact ${score(newDriver)}\nlenient ${score(() => lenient(newDriver()))}`);
