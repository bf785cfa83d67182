import { join } from "node:path";
import { fileURLToPath } from "node:url";
import ts from "typescript";

/** TypeScript's messages for a module that sees the types that jco generated in `folder` as "./component.js". */
export function typeErrors(folder, source) {
  const path = join(folder, "check.mts");
  const entry = (name) => [fileURLToPath(new URL(`../../../dist/types/${name}.d.ts`, import.meta.url))];
  const options = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ESNext,
    module: ts.ModuleKind.NodeNext,
    types: [],
    paths: { "wasi-linuxfs/preview2": entry("preview2"), "wasi-linuxfs/preview3": entry("preview3") },
  };
  const host = ts.createCompilerHost(options);
  const { readFile } = host;
  host.readFile = (name) => (name === path ? source : readFile(name));
  const diagnostics = ts.getPreEmitDiagnostics(ts.createProgram([path], options, host));
  return diagnostics.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, "\n"));
}
