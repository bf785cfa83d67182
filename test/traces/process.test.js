import { describe, expect, test } from "vitest";
import { FileSystem, verify } from "#checked";
import { processDriver } from "../support/traces/process-driver.js";
import { readTraces } from "../support/traces/read.js";
import { replay, replayAll, WASI_SETS } from "../support/traces/replay.js";

const TRACE_COUNTS = { paths: 700, lifetimes: 24, reports: 6, manual: 17, precedence: 2625, walks: 300 };

describe("Process gives Linux's recorded answers", () => {
  test.each(Object.entries(TRACE_COUNTS))("%s: %i traces", (set, count) => {
    const traces = readTraces(set);
    expect(traces).toHaveLength(count);
    const differences = traces.flatMap((trace) => {
      const fs = new FileSystem();
      const process = fs.process();
      const difference = replay(trace, processDriver(process));
      verify(fs);
      process.exit();
      verify(fs);
      return difference ?? [];
    });
    expect(differences).toEqual([]);
  });

  test("on a second tmpfs, below the root", () => {
    const differences = replayAll(readTraces(...WASI_SETS), () => {
      const fs = new FileSystem();
      fs.mkdirSync("/mnt");
      const process = fs.process();
      process.mount("tmpfs", "/mnt", "tmpfs", 0);
      return processDriver(process, { prefix: "/mnt" });
    });
    expect(differences).toEqual([]);
  });
});

test("the replayer reports the first answer that differs", () => {
  const steps = [
    ["unlink", ["missing"], { errno: "ENOENT" }],
    ["unlink", ["."], { errno: "EPERM" }],
  ];
  expect(replay({ name: "POSIX", steps }, processDriver(new FileSystem().process()))).toBe(
    'POSIX, step 1: unlink ["."] gave {"errno":"EISDIR"}, but {"errno":"EPERM"} on Linux',
  );
});
