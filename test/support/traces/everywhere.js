// Replays the preview 1 traces on the published build, using only what every JavaScript runtime has.

import { FileSystem, WASI } from "wasi-linuxfs";
import { preview1Driver } from "./preview1-driver.js";
import { replayAll } from "./replay.js";

export function replayTraces(traces, puppetOptions) {
  const newDriver = () => preview1Driver(new WASI({ fs: new FileSystem(), preopens: { "/": "/" } }), puppetOptions);
  return { count: traces.length, differences: replayAll(traces, newDriver) };
}
