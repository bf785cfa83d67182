// Runs a component on preview 2 or preview 3, or on preview 1 if it only wraps a preview 1 command.

import { adaptedCommand } from "../wasi/component/adapted.js";
import { WASIExit } from "../wasi/guest/exit.js";
import { WASI as Preview2 } from "../wasi/preview2/wasi.js";
import { WASI as Preview3 } from "../wasi/preview3/wasi.js";
import { needsWorker, type Request } from "./arguments.js";
import { invocation } from "./component-invoke.js";
import { enableJSPI } from "./component-jspi.js";
import { transpile } from "./component-transpile.js";
import { attempt, explainEnding, listOf } from "./failure.js";
import type { CommandOptions, Guest } from "./guest.js";
import { loadModule } from "./module.js";
import { printLine, STDOUT } from "./output.js";

const RUN_EXPORT = /^wasi:cli\/run@0\.[23]\./;

export async function loadComponent(bytes: Uint8Array<ArrayBuffer>, request: Request): Promise<Guest> {
  const command = request.invoke === undefined ? adaptedCommand(bytes) : undefined;
  if (command) return loadModule(command, request);

  const transpiled = await transpile(bytes);
  enableJSPI();
  const component = await transpiled.load();
  const WASI = component.preview === 3 ? Preview3 : Preview2;
  checkImports(transpiled.imports, new WASI(), component.preview);
  const invoke = request.invoke === undefined ? undefined : invocation(transpiled, request.invoke, request.args);
  if (!invoke && !transpiled.exports.some((name) => RUN_EXPORT.test(name))) {
    throw new Error("it does not export wasi:cli/run 0.2 or 0.3; name a function of its world with --invoke");
  }

  async function runHere(options: CommandOptions): Promise<number> {
    const wasi = await attempt("cannot start the guest", () => new WASI(options));
    try {
      const instance = await component.instantiate(wasi);
      if (!invoke) return await wasi.start(instance);
      return printResult(await invoke((name, args) => (instance[name] as (...args: unknown[]) => unknown)(...args)));
    } finally {
      wasi.close();
    }
  }

  async function runInWorker(options: CommandOptions): Promise<number> {
    const { callInWorker } = await import("./in-worker.js");
    if (!invoke) return (await callInWorker(transpiled.files, options, request)) as number;
    return printResult(await invoke((name, args) => callInWorker(transpiled.files, options, request, { name, args })));
  }

  return (options) =>
    (needsWorker(request) ? runInWorker : runHere)(options).catch((error: unknown) => {
      if (error instanceof WASIExit) return error.code;
      throw explainEnding(error, request.file);
    });
}

function printResult(result: string | undefined): number {
  if (result !== undefined) printLine(STDOUT, result);
  return 0;
}

function checkImports(names: string[], wasi: Preview2 | Preview3, preview: number): void {
  const supplied = wasi.getImportObject();
  wasi.close();
  const foreign = names.filter((name) => !Object.hasOwn(supplied, name));
  if (foreign.length > 0) throw new Error(`it imports ${listOf(foreign)}, which WASI 0.${preview} does not supply`);
}
