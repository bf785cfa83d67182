// Runs a component on preview 2.

import { WASI, WASIExit } from "../wasi/preview2/index.js";
import { RUN_EXPORT } from "../wasi/preview2/wasi.js";
import type { Request } from "./arguments.js";
import { invocation } from "./component-invoke.js";
import { transpile } from "./component-transpile.js";
import { attempt, explainEnding, listOf } from "./failure.js";
import type { Guest } from "./guest.js";
import { printLine, STDOUT } from "./output.js";

export async function loadComponent(bytes: Uint8Array, request: Request): Promise<Guest> {
  const component = await transpile(bytes);
  checkImports(component.imports);
  const invoke = request.invoke === undefined ? undefined : invocation(component, request.invoke, request.args);
  if (!invoke && !component.exports.some((name) => RUN_EXPORT.test(name))) {
    throw new Error("it does not export wasi:cli/run 0.2; name a function of its world with --invoke");
  }
  // jco's code reads a variable dozens of times in each call, which takes a third of its time unless this is a plain object.
  process.env = { ...process.env };
  const instantiate = await component.load();

  return async (options) => {
    const wasi = await attempt("cannot start the guest", () => new WASI(options));
    try {
      const instance = await instantiate(wasi.getImportObject());
      if (!invoke) return wasi.start(instance);
      const result = invoke(instance);
      if (result !== undefined) printLine(STDOUT, result);
      return 0;
    } catch (error) {
      if (error instanceof WASIExit) return error.code;
      throw explainEnding(error, request.file);
    } finally {
      wasi.close();
    }
  };
}

function checkImports(names: string[]): void {
  const supplied = new WASI().getImportObject();
  const foreign = names.filter((name) => !Object.hasOwn(supplied, name));
  if (foreign.length > 0) throw new Error(`it imports ${listOf(foreign)}, which WASI 0.2 does not supply`);
}
