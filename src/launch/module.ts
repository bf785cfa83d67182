// Runs a core module on preview 1, on this thread. The command and the Workers of `run` both start their guests here.

import { codedError } from "../base/arguments.js";
import type { MemoryLimits } from "../base/wasm-binary.js";
import { WASIExit } from "../wasi/guest/exit.js";
import type { Guest } from "../wasi/guest/guest.js";
import type { Suspension } from "../wasi/preview1/suspension.js";
import { WASI, type WASIOptions } from "../wasi/preview1/wasi.js";

/** An export to call in place of the guest's usual entry. */
export interface Invocation {
  name: string;
  args: unknown[];
}

export type Entry = (...args: unknown[]) => unknown;

/** Makes the module's instance. `link` returns its import object, given the memories and whatever else WASI lacks. */
export type Instantiate = (
  link: (memories: WebAssembly.Memory[], others?: WebAssembly.Imports) => WebAssembly.Imports,
) => WebAssembly.Instance | Promise<WebAssembly.Instance>;

/** The version of WASI that each name of an imported module stands for. */
export const VERSIONS = new Map<string, WASIOptions["version"]>([
  ["wasi_snapshot_preview1", "preview1"],
  ["wasi_unstable", "unstable"],
]);

/** The code of an error that says that an `Invocation` has the wrong arguments. */
export const WRONG_ARGUMENTS = "ERR_WASI_WRONG_ARGUMENTS";

/**
 * Resolves to what `invocation` returns. Without one it runs the guest as a command. An exit is a `WASIExit`, and so is
 * the end of a command. Closes `guest` afterwards, unless another thread opened it.
 */
export async function launchModule(
  module: WebAssembly.Module,
  guest: Guest,
  invocation: Invocation | undefined,
  instantiate: Instantiate,
): Promise<unknown> {
  try {
    const { wasi, instance } = await bindModule(module, guest, instantiate);
    guest.description.deadline?.start(module, instance);
    if (!invocation) throw new WASIExit(wasi.start({ exports: { _start: entryOf(instance, "_start") } }));
    const entry = entryOf(instance, invocation.name);
    checkArguments(invocation, entry.length);
    wasi.initialize({ exports: { _initialize: instance.exports._initialize } });
    return entry(...invocation.args);
  } finally {
    if (!guest.joined) guest.close();
  }
}

/** Makes an instance whose WASI calls act on `guest`, and calls none of its exports. */
export async function bindModule(
  module: WebAssembly.Module,
  guest: Guest,
  instantiate: Instantiate,
  suspension?: Suspension,
): Promise<{ wasi: WASI; instance: WebAssembly.Instance; memory: WebAssembly.Memory | undefined }> {
  const imports = WebAssembly.Module.imports(module);
  const version = imports.map(({ module }) => VERSIONS.get(module)).find(Boolean);
  const wasi = new WASI({ version }, guest, suspension);
  let imported: WebAssembly.Memory | undefined;
  const instance = await instantiate((memories, others = {}) => {
    const supplied: WebAssembly.Imports = Object.create(null);
    const add = (module: string, members: object) => Object.assign((supplied[module] ??= Object.create(null)), members);
    for (const entry of [wasi.getImportObject(), others].flatMap(Object.entries)) add(...entry);
    for (const [index, { module, name }] of imports.filter(({ kind }) => kind === "memory").entries()) {
      add(module, { [name]: memories[index] });
    }
    imported = memories[0];
    return supplied;
  });
  // WASI asks for the export "memory", but some toolchains name it otherwise, and a guest may have none.
  const candidates = [instance.exports.memory, imported, ...Object.values(instance.exports)];
  const memory = candidates.find((value) => value instanceof WebAssembly.Memory);
  // A guest that does not use WASI may have a 64-bit memory, which WASI could not be bound to.
  wasi.finalizeBindings(instance, { memory: (version && memory) ?? new WebAssembly.Memory({ initial: 0 }) });
  return { wasi, instance, memory };
}

export function newMemory({ initial, maximum, shared, wide }: MemoryLimits): WebAssembly.Memory {
  if (!wide) return new WebAssembly.Memory({ initial, maximum, shared });
  const [least, most] = [initial, maximum].map((pages) => (pages === undefined ? pages : BigInt(pages)));
  return new WebAssembly.Memory({ address: "i64", initial: least, maximum: most, shared } as never);
}

export function entryOf({ exports }: { exports: Record<string, unknown> }, name: string): Entry {
  if (typeof exports[name] === "function") return exports[name] as Entry;
  throw new WebAssembly.LinkError(`the guest exports no function ${name}`);
}

/** Numbers may be given as text. The engine converts each to its parameter's type, so 64-bit integers stay exact. */
function checkArguments({ name, args }: Invocation, count: number): void {
  const refusal = (message: string): Error => codedError(new TypeError(message), WRONG_ARGUMENTS);
  if (args.length !== count) throw refusal(`${name} takes ${count} arguments, not ${args.length}`);
  const wrong = args.map(String).find((text) => text.trim() === "" || Number.isNaN(Number(text)));
  if (wrong !== undefined) throw refusal(`"${wrong}" is not a number`);
}
