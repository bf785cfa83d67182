// Compiles small programs against the built types of "wasi-linuxfs/fs".

import { join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { REPOSITORY } from "../support/repository.js";

const PRELUDE = `import { FileSystem } from "wasi-linuxfs"; import { nodeFs } from "wasi-linuxfs/fs";
  const fs = nodeFs(new FileSystem());`;

/** The program lies in the repository, so that it can import the package by name. */
function errorsOf(source, types) {
  const path = join(REPOSITORY, "program.ts");
  const lib = types.length ? ["lib.es2023.d.ts"] : ["lib.es2023.d.ts", "lib.dom.d.ts"];
  const options = { strict: true, noEmit: true, module: ts.ModuleKind.NodeNext, lib, types };
  const host = ts.createCompilerHost(options);
  const { readFile, fileExists } = host;
  host.readFile = (name) => (name === path ? PRELUDE + source : readFile(name));
  host.fileExists = (name) => (types.length > 0 || !name.includes("@types/node")) && fileExists(name);
  const diagnostics = ts.getPreEmitDiagnostics(ts.createProgram([path], options, host));
  return diagnostics.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, "\n"));
}

const USE = `
  const text: string = await fs.promises.readFile("/f", "utf8");
  const size: number = fs.statSync("/f").size;
  fs.watch("/", { recursive: true }, (type, name) => type === "rename" && name?.length).close();
  // @ts-expect-error This would compile if the type had become \`any\`.
  fs.promises.unlink(5);`;

test("with @types/node, nodeFs is assignable to Node's own types", () => {
  const source = `${USE}
    const whole: typeof import("node:fs") = fs;
    const promises: typeof import("node:fs/promises") = fs.promises;`;
  expect(errorsOf(source, ["node"])).toEqual([]);
});

test("without @types/node, nodeFs still has types", () => {
  expect(errorsOf(USE, [])).toEqual([]);
});

test("a subclass can override a synchronous call and reach it through super", () => {
  const source = `class Logged extends FileSystem {
    override unlinkSync(path: string): void { super.unlinkSync(path); }
  }`;
  expect(errorsOf(source, [])).toEqual([]);
});
