// What cannot work on Cloudflare's workerd. In dist/workerd these functions take the place of those of the same names.

import { codedError } from "./arguments.js";

export function notOnWorkerd(feature: string, lack: string): Error {
  return codedError(new Error(`${feature} cannot work on workerd, which ${lack}`), "ERR_WASI_UNSUPPORTED");
}

const refusing = (feature: string, lack: string) => (): Promise<never> => Promise.reject(notOnWorkerd(feature, lack));

const USE_WASI = "Import the guest's .wasm file, and run it with new WASI()";

export const run = refusing("run()", `has no threads. ${USE_WASI}`);
export const compile = refusing("compile()", `compiles no Wasm from bytes. ${USE_WASI}`);
export const withNapi = refusing("withNapi()", "has no threads");
export const loadComponent = refusing(
  "loadComponent()",
  "runs no code from text. Import the files that jco made, and give wasi.getImportObject() to their instantiate()",
);
