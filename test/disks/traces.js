// Replays the traces that WASI can express on host directories below `root`.

import { mkdtempSync } from "node:fs";
import { WASI } from "wasi-linuxfs";
import { preview1Driver } from "../support/traces/preview1-driver.js";
import { readTraces } from "../support/traces/read.js";
import { replay, WASI_SETS } from "../support/traces/replay.js";

const DIRECTORY = 3;

/** How many links a directory counts differs between Linux's own filesystems too, so only zero is told apart. */
const withoutDirectoryLinks = (seen) => (seen?.filetype === DIRECTORY && seen.nlink ? { ...seen, nlink: 1 } : seen);

/** Returns how many traces ran, and the names of those that gave another answer than Linux. */
export function replayBelow(root, { symlinks }) {
  const traces = readTraces(...WASI_SETS).filter(
    ({ steps }) => symlinks || !steps.some(([call]) => call === "symlinkat"),
  );
  const failed = traces.filter((trace) => {
    const wasi = new WASI({ version: "preview1", preopens: { "/": mkdtempSync(`${root}/`) } });
    const exact = preview1Driver(wasi);
    const relaxed = Object.entries(exact).map(([name, call]) => [
      name,
      (...args) => withoutDirectoryLinks(call(...args)),
    ]);
    const difference = replay(trace, Object.fromEntries(relaxed));
    wasi.close();
    return difference;
  });
  return { count: traces.length, failed: failed.map(({ name }) => name) };
}
