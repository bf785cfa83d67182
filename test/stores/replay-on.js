import { verify, WASI } from "#checked";
import { preview1Driver } from "../support/traces/preview1-driver.js";
import { readTraces } from "../support/traces/read.js";
import { replay, WASI_SETS } from "../support/traces/replay.js";
import { mounted } from "./support.js";

export const traces = WASI_SETS.flatMap((set) => readTraces(set));

/** Replays `steps` on `store`, and returns how they differ from Linux. */
export function replayOn(store, name, steps, { afterEach, afterAll } = {}) {
  const fs = mounted(store);
  const wasi = new WASI({ version: "preview1", fs, preopens: { "/": "/mnt" } });
  const driver = preview1Driver(wasi);
  let difference;
  for (const step of steps) {
    difference ??= replay({ name, steps: [step] }, driver);
    afterEach?.();
  }
  wasi.close();
  afterAll?.(fs);
  fs.unmount("/mnt");
  verify(fs);
  return difference ?? [];
}
