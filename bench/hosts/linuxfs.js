import { FileSystem, WASI } from "wasi-linuxfs";

export function createWasi({ args, preopen }) {
  return new WASI({ version: "preview1", args, fs: new FileSystem(), preopens: { [preopen]: "/" } });
}
