// The ways to run a preview 1 command: as it is, and with each kind of checks. Each resolves to the exit code.

import { WASI } from "wasi-linuxfs";
import { compile } from "wasi-linuxfs/plugin";
import { run } from "wasi-linuxfs/worker";

/** Long enough never to pass. Having one makes `run` rewrite the guest. */
const timeout = 600_000;

export const WAYS = {
  async unchanged(bytes, options) {
    const wasi = new WASI(options);
    return wasi.start((await WebAssembly.instantiate(bytes, wasi.getImportObject())).instance);
  },
  plugin: async (bytes, options) => (await (await compile(bytes)).instantiate({ ...options, timeout })).start(),
  run: (bytes, options) => run(bytes, { ...options, timeout }),
};
