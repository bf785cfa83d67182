import { ConsoleStdout, File, OpenFile, PreopenDirectory, WASI } from "@bjorn3/browser_wasi_shim";

export function createWasi({ args, preopen }) {
  const descriptors = [
    new OpenFile(new File([])),
    ConsoleStdout.lineBuffered(console.log),
    ConsoleStdout.lineBuffered(console.error),
    new PreopenDirectory(preopen, new Map()),
  ];
  // The shim logs every call by default.
  const wasi = new WASI(args, [], descriptors, { debug: false });
  return {
    getImportObject: () => ({ wasi_snapshot_preview1: wasi.wasiImport }),
    start: (instance) => wasi.start(instance),
    initialize: (instance) => wasi.initialize(instance),
  };
}
