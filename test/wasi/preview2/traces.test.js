import { expect, test } from "vitest";
import { FileSystem, verify, WASIPreview2 } from "#checked";
import { preview2Driver } from "../../support/traces/preview2-driver.js";
import { readTraces } from "../../support/traces/read.js";
import { replay, WASI_SETS } from "../../support/traces/replay.js";

test("wasi:filesystem gives Linux's recorded answers in all 729 traces that it can express", () => {
  // A component cannot name a descriptor that it has dropped.
  const traces = readTraces(...WASI_SETS).filter(({ name }) => name !== "closed descriptor");
  expect(traces).toHaveLength(729);
  const differences = traces.flatMap((trace) => {
    const fs = new FileSystem();
    const wasi = new WASIPreview2({ fs, preopens: { "/": "/" } });
    const [[root]] = wasi.getImportObject()["wasi:filesystem/preopens"].getDirectories();
    const difference = replay(trace, preview2Driver(root));
    wasi.close();
    verify(fs);
    return difference ?? [];
  });
  expect(differences).toEqual([]);
});
