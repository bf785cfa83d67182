import { WASI } from "@tybys/wasm-util";
import { memfs } from "memfs";

export function createWasi({ args, preopen }) {
  const { fs } = memfs({ [preopen]: null });
  const wasi = new WASI({ version: "preview1", args, fs, preopens: { [preopen]: preopen }, returnOnExit: true });
  let memory;

  // wasm-util's clock counts whole milliseconds, which is too coarse to time a round.
  function clock_time_get(_clock, _precision, result) {
    new DataView(memory.buffer).setBigUint64(result, BigInt(Math.round(performance.now() * 1e6)), true);
    return 0;
  }

  return {
    getImportObject: () => ({ wasi_snapshot_preview1: { ...wasi.wasiImport, clock_time_get } }),
    initialize: (instance) => wasi.initialize(instance),
    start(instance) {
      memory = instance.exports.memory;
      return wasi.start(instance);
    },
  };
}
