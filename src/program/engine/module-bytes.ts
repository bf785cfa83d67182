// No JavaScript API gives a compiled module's binary or its limits, but V8 keeps the binary and shows it to a debugger.
// A debugger slows down all the Wasm in its thread, so it runs in a Worker that holds only this module. It opens no port.

import { Worker } from "node:worker_threads";
import type { Bytes } from "../../wasi/component/binary.js";

/**
 * Uses `import()` because Node may run the text as a script or as a module. It compares imports and exports, in case the
 * debugger shows some Wasm of Node's own instead.
 */
const SCRIPT = `(async () => {
  const { parentPort, workerData } = await import("node:worker_threads");
  const session = new (await import("node:inspector/promises")).Session();
  const scriptIds = [];
  session.connect();
  session.on("Debugger.scriptParsed", ({ params }) => {
    if (params.scriptLanguage === "WebAssembly") scriptIds.push(params.scriptId);
  });
  await session.post("Debugger.enable");
  const sources = await Promise.all(scriptIds.map((scriptId) => session.post("Debugger.getScriptSource", { scriptId })));
  session.disconnect();
  if (sources.length !== 1) return;
  const bytes = new Uint8Array(Buffer.from(sources[0].bytecode, "base64"));
  const outline = (module) => JSON.stringify([WebAssembly.Module.imports(module), WebAssembly.Module.exports(module)]);
  if (outline(new WebAssembly.Module(bytes)) === outline(workerData)) parentPort.postMessage(bytes);
})()`;

const found = new WeakMap<WebAssembly.Module, Promise<Bytes | undefined>>();

/** Resolves to nothing on Bun and Deno, if Node has no inspector, and under the permission model, which forbids it. */
export async function bytesOf(module: WebAssembly.Module): Promise<Bytes | undefined> {
  // The Worker gets none of this process's flags, so it would escape the permission model.
  if (process.permission || process.versions.bun || process.versions.deno) return undefined;
  if (!found.has(module)) found.set(module, askDebugger(module));
  return found.get(module)!;
}

function askDebugger(module: WebAssembly.Module): Promise<Bytes | undefined> {
  return new Promise((resolve) => {
    // Preloaded scripts, which `execArgv` and NODE_OPTIONS name, could bring Wasm of their own.
    const options = { eval: true, workerData: module, execArgv: [], env: {}, stdout: true, stderr: true };
    const giveUp = (): void => resolve(undefined);
    new Worker(SCRIPT, options).on("message", resolve).on("error", giveUp).on("exit", giveUp);
  });
}
