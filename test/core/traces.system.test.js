import { expect, test } from "vitest";
import { FileSystem, hostDirectory } from "#checked";
import { scratch } from "../support/scratch.js";
import { readTraces } from "../support/traces/read.js";
import { WASI_SETS } from "../support/traces/replay.js";
import { startThread } from "./threads.js";

test.each(["in memory", "on a host directory"])("a Worker's guest gets Linux's recorded answers %s", async (place) => {
  const { call } = startThread();
  const work = (fs, { WASI, preview1Driver, replay }, trace) => {
    const difference = replay(trace, preview1Driver(new WASI({ fs, preopens: { "/": "/" } })));
    fs[Symbol.dispose]();
    return difference;
  };
  const traces = readTraces(...WASI_SETS);
  const differences = [];
  for (const trace of traces) {
    const fs = new FileSystem({ shared: true });
    if (place !== "in memory") fs.mount("/", hostDirectory(scratch()));
    differences.push((await call(fs, work, trace)) ?? []);
    fs[Symbol.dispose]();
  }
  expect([traces.length, differences.flat()]).toEqual([730, []]);
});
