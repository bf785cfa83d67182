import { ConsoleStdout, Directory, File, OpenFile, PreopenDirectory, WASI } from "@bjorn3/browser_wasi_shim";

export function createWasi({ args, preopen, files = [] }) {
  const top = new Map();
  for (const [path, bytes] of files) {
    const names = path.split("/");
    const name = names.pop();
    names.reduce(entriesOf, top).set(name, new File(bytes));
  }
  const descriptors = [
    new OpenFile(new File([])),
    ConsoleStdout.lineBuffered(console.log),
    ConsoleStdout.lineBuffered(console.error),
    new PreopenDirectory(preopen, top),
  ];
  // The shim logs every call by default.
  const wasi = new WASI(args, [], descriptors, { debug: false });
  return {
    getImportObject: () => ({ wasi_snapshot_preview1: wasi.wasiImport }),
    start: (instance) => wasi.start(instance),
    initialize: (instance) => wasi.initialize(instance),
    readFile: (name) => top.get(name).data,
  };
}

function entriesOf(parent, name) {
  if (!parent.has(name)) parent.set(name, new Directory(new Map()));
  return parent.get(name).contents;
}
