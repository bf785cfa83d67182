import { FileSystem } from "wasi-linuxfs";
import { WASI } from "wasi-linuxfs/preview2";

export function createImports({ args, preopen }) {
  return new WASI({ args, fs: new FileSystem(), preopens: { [preopen]: "/" } }).getImportObject();
}
