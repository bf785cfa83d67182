import { invalidValue } from "../../base/arguments.js";
import { dispose } from "../../base/dispose.js";
import type { FileSystem } from "../../fs/file-system.js";
import { Host, type Interfaces, hosts, runOf } from "../component/host.js";
import { stopperOf } from "../component/jco/load.js";
import type { ComponentOptions } from "../component/options.js";
import type { Guest } from "../guest/guest.js";
import { type WASIImports, preview3Imports } from "./imports.js";

/**
 * Hosts one component of WASI 0.3 that jco has transpiled. The component may import WASI 0.2 as well. jco's code needs
 * JSPI, which Node has from version 24, in some releases only with `--experimental-wasm-jspi`.
 *
 * @example
 * ```js jspi
 * import * as jco from "@bytecodealliance/jco";
 * import { WASI, loadComponent, transpileOptions } from "wasi-linuxfs/preview3";
 *
 * const bytes = await jco.parse(`(component
 *   (import "wasi:cli/exit@0.3.0" (instance $cli (export "exit-with-code" (func (param "status-code" u8)))))
 *   (core func $exit (canon lower (func $cli "exit-with-code")))
 *   (core module $code
 *     (import "cli" "exit" (func $exit (param i32)))
 *     (func (export "run") (result i32) (call $exit (i32.const 7)) unreachable))
 *   (core instance $main (instantiate $code (with "cli" (instance (export "exit" (func $exit))))))
 *   (func $run async (result (result)) (canon lift (core func $main "run")))
 *   (instance $command (export "run" (func $run)))
 *   (export "wasi:cli/run@0.3.0" (instance $command)))`);
 * const component = await loadComponent((await jco.transpile(bytes, transpileOptions())).files);
 *
 * const wasi = new WASI({ args: ["guest"] });
 * console.log(await wasi.start(await component.instantiate(wasi)));
 * wasi.close();
 * ```
 * ```text
 * 7
 * ```
 */
export class WASI {
  readonly #host: Host;
  readonly #imports: Interfaces;

  constructor(options?: ComponentOptions);
  /** @internal Hosts a guest that is open already. */
  constructor(guest: Guest);
  constructor(options: ComponentOptions | Guest = {}) {
    const host = (this.#host = new Host(options));
    this.#imports = host.link(preview3Imports);
    hosts.set(this, host);
  }

  /** The filesystem that the guest sees: `options.fs`, or the one that was made for it. */
  get fs(): FileSystem {
    return this.#host.guest.fs;
  }

  /** The imports for the `instantiate` function that jco generates. */
  getImportObject(): WASIImports {
    return { ...this.#imports } as unknown as WASIImports;
  }

  /**
   * Runs a command, and resolves to its exit code once its output has been written. `component` is what `instantiate`
   * gave. When the command ends, its other tasks end too. A blocking call of WASI 0.2 blocks the thread.
   */
  async start(component: object): Promise<number> {
    const run = runOf(component, "0.3") ?? runOf(component, "0.2");
    if (!run) throw invalidValue("component", "an instance that exports wasi:cli/run 0.3 or 0.2", component);
    return this.#host.runAsync(run, stopperOf(component));
  }

  /**
   * Like `start`, but the blocking calls of WASI 0.2 suspend the guest too. If the component makes such calls, it must
   * have been transpiled with `transpileOptions({ suspend: true })`.
   */
  startAsync(component: object): Promise<number> {
    return this.#host.suspending(() => this.start(component));
  }

  /**
   * Like a process ending: releases every file that the guest holds. Calls on those files give `bad-descriptor` from
   * then on. If the guest is still running, it is stopped and its `start` rejects.
   */
  close(): void {
    this.#host.close();
  }

  [dispose](): void {
    this.close();
  }
}
