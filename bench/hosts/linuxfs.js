import { FileSystem, WASI } from "wasi-linuxfs";

export function createWasi({ args, preopen, files = [] }) {
  const fs = new FileSystem();
  if (files.length > 0) fs.fromJSON(Object.fromEntries(files), "/");
  const wasi = new WASI({ version: "preview1", args, fs, preopens: { [preopen]: "/" } });
  return Object.assign(wasi, { readFile: (path) => fs.readFileSync(path) });
}
