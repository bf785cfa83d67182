// Makes what jco generated for a component ready to run, in Node, a page or a Worker. It needs neither jco nor a file.

import { checkObject, invalidType, invalidValue } from "../../../base/arguments.js";
import { quoted } from "../../../base/names.js";
import { evaluate, requireWasm } from "../../../base/page-policy.js";
import { isAsyncFunction } from "../../../base/promises.js";
import { type Host, hosts } from "../host.js";
import { addPlainWays, fileCallsSuspend } from "./file-imports.js";
import { baseName, sourceIn } from "./files.js";
import { requireJSPI } from "./options.js";
import { type Repairs, finalizersFor, repairsFor } from "./repairs.js";
import { type Source, UnknownRuntime, exportsThen, repairSource, splitSource, toFunctionBody } from "./source.js";
import { REMEMBERED_BYTES, checkUnrepaired } from "./unrepaired.js";

export interface LoadedComponent {
  /** Which entry's `WASI` the component needs: 3 if it uses any of WASI 0.3, and otherwise 2. */
  readonly preview: 2 | 3;
  /** @internal Whether any of its imports may return a promise. */
  readonly takesPromises: boolean;
  /** Makes an instance that uses `wasi`. `imports` supplies whatever else the component's world imports. */
  instantiate(wasi: { getImportObject(): object }, imports?: object): Promise<Record<string, unknown>>;
}

type Instantiate = (
  getCoreModule: (name: string) => unknown,
  imports: object,
  instantiateCore: (module: WebAssembly.Module, imports: WebAssembly.Imports) => Promise<WebAssembly.Instance>,
) => Promise<Record<string, unknown>>;

type Runtime = (repairs: Repairs, registry: unknown) => Instantiate;

const NAMES_WASI_0_3 = /"wasi:[\w/-]+@0\.3\./;
const EXPORTS_THEN = 'the component exports a function "then", so JavaScript would take its exports for a promise';

/**
 * Loads a component from the `files` that jco's `transpile` made with `transpileOptions()`: one JavaScript file, as text
 * or bytes, and the core modules, as bytes or compiled. The JavaScript is evaluated, so it must come from a jco that you
 * trust. Unlike importing that file, this makes `maxHostBytes` cover jco's own tables, and makes streams much faster.
 * If it does not recognise jco's runtime, it refuses a component that could then escape `maxHostBytes`, with the code
 * `ERR_WASI_UNKNOWN_RUNTIME`.
 *
 * @example
 * ```js
 * import * as jco from "@bytecodealliance/jco";
 * import { WASI, loadComponent, transpileOptions } from "wasi-linuxfs/preview2";
 *
 * const bytes = await jco.parse(`(component
 *   (core module $code (func (export "answer") (result i32) i32.const 42))
 *   (core instance $instance (instantiate $code))
 *   (func (export "answer") (result u32) (canon lift (core func $instance "answer"))))`);
 * const component = await loadComponent((await jco.transpile(bytes, transpileOptions())).files);
 * const { answer } = await component.instantiate(new WASI());
 * console.log(component.preview, answer());
 * ```
 * ```text
 * 2 42
 * ```
 */
export async function loadComponent(files: Readonly<Record<string, string | object>>): Promise<LoadedComponent> {
  checkObject(files, "files");
  const source = splitSource(sourceIn(files));
  const preview = NAMES_WASI_0_3.test(source.generated) ? 3 : 2;
  if (preview === 3) requireJSPI("WASI 0.3");
  requireWasm();
  const modules = await compileAll(files);
  const repaired = repairOrCheck(source, preview, [...modules.values()]);
  if (exportsThen(source)) throw new WebAssembly.LinkError(EXPORTS_THEN);
  const code = `(function (repairs, FinalizationRegistry) {${toFunctionBody(repaired ?? source)}\n})`;
  const runtime = evaluate(code, "the JavaScript that jco made for the component") as Runtime;
  const takesPromises = preview === 3 || /\.Suspending\b/.test(source.runtime + source.generated);
  const suspendsInFileCalls = fileCallsSuspend(source);

  return {
    preview,
    takesPromises,
    async instantiate(wasi, imports) {
      const host = hosts.get(wasi);
      if (!host) throw invalidType("wasi", 'a WASI from "wasi-linuxfs/preview2" or "wasi-linuxfs/preview3"', wasi);
      const supplied = { ...wasi.getImportObject(), ...imports };
      if (preview === 3 && !("wasi:cli/types" in supplied)) {
        throw invalidValue("wasi", 'from "wasi-linuxfs/preview3", because the component uses WASI 0.3', wasi);
      }
      if (repaired) host.repaired = true;
      else host.budget.residue = REMEMBERED_BYTES;
      host.suspendsInFileCalls = suspendsInFileCalls;
      // A start function may ask for the preopens.
      await host.guest.whenOpen(host.waiter);
      const instantiateCore = async (module: WebAssembly.Module, coreImports: WebAssembly.Imports) => {
        const core = await WebAssembly.instantiate(module, coreImports);
        host.guest.description.deadline?.start(module, core);
        return core;
      };
      const instantiate = runtime(repairsFor(host), finalizersFor(host));
      const instance = await instantiate((name) => modules.get(name), namingAbsences(supplied), instantiateCore);
      // Otherwise jco would go on polling for the tasks that the guest left waiting.
      if (preview === 3) host.onClose(() => stopperOf(instance)?.());
      if (takesPromises) settleAfterCalls(instance, host);
      return instance;
    },
  };
}

/** Makes each `async` export wait for the files that it has dropped, so that its caller hears if one fails to close. */
function settleAfterCalls(holder: object, host: Host, seen = new Set<unknown>()): void {
  if (seen.has(holder)) return;
  seen.add(holder);
  for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(holder))) {
    if (isAsyncFunction(value)) {
      Reflect.set(holder, name, async function (this: unknown, ...args: unknown[]) {
        const result: unknown = await value.apply(this, args);
        await host.stores.settled();
        return result;
      });
    } else if (Object(value) === value) settleAfterCalls(value, host, seen);
  }
}

function namingAbsences(imports: Record<string, unknown>): object {
  const get = (_: unknown, name: string): unknown => {
    if (Object.hasOwn(imports, name)) return imports[name];
    throw new WebAssembly.LinkError(`the component imports ${quoted(name)}, which was not supplied`);
  };
  return new Proxy(imports, { get });
}

/** Returns nothing if the runtime is unknown, and the component may run without repairs. */
function repairOrCheck(source: Source, preview: 2 | 3, modules: WebAssembly.Module[]): Source | undefined {
  try {
    return addPlainWays(repairSource(source));
  } catch (error) {
    if (!(error instanceof UnknownRuntime)) throw error;
    checkUnrepaired(source, preview, modules, error.message);
    return undefined;
  }
}

/** Returns jco's function that ends every task of `instance` and drops all that the instance holds. */
export function stopperOf(instance: object): (() => void) | undefined {
  return (instance as { _util?: { stop?: () => void } })._util?.stop;
}

async function compileAll(files: Readonly<Record<string, string | object>>): Promise<Map<string, WebAssembly.Module>> {
  const compiling = Object.entries(files)
    .filter(([path]) => path.endsWith(".wasm"))
    .map(async ([path, core]) => {
      const module = core instanceof WebAssembly.Module ? core : await WebAssembly.compile(core as BufferSource);
      return [baseName(path), module] as const;
    });
  return new Map(await Promise.all(compiling));
}
