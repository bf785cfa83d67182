// What must hold on a disk that ignores case and cannot simply delete an open file. Each scenario gets an empty folder.
// They use node:assert and not Vitest, so that Node's Windows build can run them too.

import host from "node:fs";
import { FileSystem, hostDirectory, Overlay } from "wasi-linuxfs";
import { DIRECT_SCENARIOS } from "./direct-scenarios.js";
import { OVERLAY_SCENARIOS } from "./overlay-scenarios.js";

export const SCENARIOS = { ...DIRECT_SCENARIOS, ...OVERLAY_SCENARIOS };

/** Runs one scenario in `root`, with the given options for `hostDirectory`. Overlays lie on what `wrap` gives. */
export function runScenario(name, root, options, wrap = (store) => store) {
  const fs = new FileSystem();
  const mount = (at, path, settings) => fs.mount(at, hostDirectory(root + path, options), settings);
  const mountOverlay = (at, path = "") => {
    const overlay = new Overlay(wrap(hostDirectory(root + path, options)));
    fs.mount(at, overlay);
    return overlay;
  };
  const put = (path, text = "") => {
    host.mkdirSync(`${root}/${path}`.replace(/\/[^/]*$/, ""), { recursive: true });
    host.writeFileSync(`${root}/${path}`, text);
  };
  const contentsOf = (fd) => {
    const bytes = new Uint8Array(16);
    return new TextDecoder().decode(bytes.subarray(0, fs.readSync(fd, bytes, 0, bytes.length, 0)));
  };
  try {
    SCENARIOS[name]({ fs, root, mount, mountOverlay, put, contentsOf });
  } finally {
    fs[Symbol.dispose]();
  }
}
