// The shim's `exports` would give Node its Node build, so the browser's is loaded by its path.

import { WASIShim } from "@bytecodealliance/preview2-shim/instantiation";

const shim = await import(new URL("../browser/index.js", import.meta.resolve("@bytecodealliance/preview2-shim")));

export function createImports({ args, preopen }) {
  const adapter = new shim.filesystem.InMemoryFilesystemAdapter();
  const filesystem = shim.filesystem.createFilesystem({ adapter, preopens: { [preopen]: { dir: {} } } });
  return new WASIShim({ ...shim, filesystem, sandbox: { args } }).getImportObject();
}
