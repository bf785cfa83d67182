import { expect, test } from "vitest";
import { FileSystem, verify, WASIPreview3 } from "#checked";
import { replayOnPreview3 } from "../../support/traces/preview3-driver.js";
import { readTraces } from "../../support/traces/read.js";
import { WASI_SETS } from "../../support/traces/replay.js";

test("wasi:filesystem 0.3 gives Linux's recorded answers in all 729 traces that it can express", async () => {
  // A component cannot name a descriptor that it has dropped.
  const traces = readTraces(...WASI_SETS).filter(({ name }) => name !== "closed descriptor");
  expect(traces).toHaveLength(729);
  const differences = [];
  for (const trace of traces) {
    const fs = new FileSystem();
    const wasi = new WASIPreview3({ fs, preopens: { "/": "/" } });
    const [[root]] = wasi.getImportObject()["wasi:filesystem/preopens"].getDirectories();
    differences.push((await replayOnPreview3(trace, root)) ?? []);
    wasi.close();
    verify(fs);
  }
  expect(differences.flat()).toEqual([]);
});
