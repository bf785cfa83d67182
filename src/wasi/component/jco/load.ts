// Makes what jco generated for a component ready to run, in Node, a page or a Worker. It needs neither jco nor a file.

import { checkObject, invalidType, invalidValue } from "../../../base/arguments.js";
import { hosts } from "../host.js";
import { baseName, sourceIn } from "./files.js";
import { requireJSPI } from "./options.js";
import { type Repairs, repairsFor } from "./repairs.js";
import { toFunctionBody } from "./source.js";

export interface LoadedComponent {
  /** Which entry's `WASI` the component needs: 3 if it uses any of WASI 0.3, and otherwise 2. */
  readonly preview: 2 | 3;
  /** Makes an instance that uses `wasi`. `imports` supplies whatever else the component's world imports. */
  instantiate(wasi: { getImportObject(): object }, imports?: object): Promise<Record<string, unknown>>;
}

type Instantiate = (getCoreModule: (name: string) => unknown, imports: object) => Promise<Record<string, unknown>>;

const NAMES_WASI_0_3 = /"wasi:[\w/-]+@0\.3\./;

/**
 * Loads a component from the `files` that jco's `transpile` made with `transpileOptions()`: one JavaScript file, as text
 * or bytes, and the core modules, as bytes or compiled. The JavaScript is evaluated, so it must come from a jco that you
 * trust. Unlike importing that file, this makes `maxHostBytes` cover jco's own tables, and makes streams much faster.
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
  const source = sourceIn(files);
  const preview = NAMES_WASI_0_3.test(source) ? 3 : 2;
  if (preview === 3) requireJSPI("WASI 0.3");
  const modules = await compileAll(files);
  const evaluate = new Function("repairs", toFunctionBody(source)) as (repairs: Repairs) => Instantiate;

  return {
    preview,
    async instantiate(wasi, imports) {
      const host = hosts.get(wasi);
      if (!host) throw invalidType("wasi", 'a WASI from "wasi-linuxfs/preview2" or "wasi-linuxfs/preview3"', wasi);
      const supplied = { ...wasi.getImportObject(), ...imports };
      if (preview === 3 && !("wasi:cli/types" in supplied)) {
        throw invalidValue("wasi", 'from "wasi-linuxfs/preview3", because the component uses WASI 0.3', wasi);
      }
      host.repaired = true;
      const instance = await evaluate(repairsFor(host))((name) => modules.get(name), supplied);
      // Otherwise jco would go on polling for the tasks that the guest left waiting.
      if (preview === 3) host.onClose(() => stopperOf(instance)?.());
      return instance;
    },
  };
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
