import { BROWSER_WASI_SHIM, NODE_WASI } from "../hosts/index.js";
import { compareProgram, withClang } from "../programs.js";

export const STEPS = { whole: "clang compiles C++" };

export const title = "clang";

export const method = `
clang 22 compiles [a few lines](../bench/guest/words.cpp) that include \`<string>\`, with its headers on the filesystem.
Every host must give the same object file.`;

export function measure(settings) {
  const program = { steps: STEPS, link: "docs/performance.md#clang", peers: [BROWSER_WASI_SHIM, NODE_WASI] };
  return withClang((once) => compareProgram(once, program, settings));
}
