import { WASIShim } from "@bytecodealliance/preview2-shim/instantiation";

export function createImports({ args, preopen, scratch }) {
  return new WASIShim({ sandbox: { args, preopens: { [preopen]: scratch } } }).getImportObject();
}
