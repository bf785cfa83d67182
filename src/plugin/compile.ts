import { checkKnownOptions } from "../base/options.js";
import { closeWebStreams } from "../io/web-streams.js";
import { compiledSources } from "../program/compiled.js";
import { prepare } from "../program/prepare.js";
import { type Program, sourceOf } from "../program/source.js";
import { loadComponent } from "../wasi/component/jco/load.js";
import { checkLimit } from "../wasi/guest/description.js";
import { instantiateComponent } from "./component.js";
import { instantiateModule } from "./module.js";
import { type CompileOptions, type PluginOptions, describePlugin } from "./options.js";
import type { Plugin } from "./plugin.js";

/** What `compile` makes. `run` takes it too. */
export interface CompiledProgram {
  /** Makes a plugin on this thread. Its start function and its `_initialize` have run by the time this resolves. */
  instantiate(options?: PluginOptions): Promise<Plugin>;
}

/**
 * Makes a module or a component interruptible, caps its memory, and compiles it. Do this once for each program.
 *
 * @example
 * ```js
 * import { readFileSync } from "node:fs";
 * import { compile } from "wasi-linuxfs/plugin";
 *
 * const python = await compile(readFileSync("python.wasm"), { maxMemory: 64 << 20 });
 * const plugin = await python.instantiate({ args: ["python", "-c", "while True: pass"], timeout: 500 });
 * try {
 *   plugin.start();
 * } catch (error) {
 *   console.log(error.name, plugin.closed);
 * }
 * ```
 * ```text
 * TimeoutError true
 * ```
 */
export async function compile(program: Program, options: CompileOptions = {}): Promise<CompiledProgram> {
  checkKnownOptions(options, "compile()", { maxMemory: "number" });
  const { maxMemory = Infinity } = options;
  checkLimit(maxMemory, "maxMemory");
  const source = await sourceOf(program, false);
  const prepared = await prepare(source, { maxMemory, maxThreads: 0, checks: "all", when: "always" });
  const loaded = "module" in prepared ? prepared : await loadComponent(prepared.files);
  const compiled: CompiledProgram = {
    async instantiate(options = {}) {
      try {
        const description = describePlugin(options, !("module" in loaded));
        return await ("module" in loaded
          ? instantiateModule(loaded, description)
          : instantiateComponent(loaded, description));
      } catch (error) {
        // The other end of a pipe must not wait for a guest that never started.
        closeWebStreams(Object(options));
        throw error;
      }
    },
  };
  compiledSources.set(compiled, { source, maxMemory });
  return compiled;
}
