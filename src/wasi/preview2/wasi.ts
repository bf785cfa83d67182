import { invalidValue } from "../../base/arguments.js";
import { dispose } from "../../base/dispose.js";
import type { FileSystem } from "../../fs/file-system.js";
import { Host, type Interfaces, hosts, runOf } from "../component/host.js";
import { checkSuspendable } from "../component/jco/options.js";
import type { ComponentOptions } from "../component/options.js";
import type { Guest } from "../guest/guest.js";
import { type WASIImports, preview2Imports } from "./imports.js";

/**
 * Hosts one component of WASI 0.2 that jco has transpiled.
 *
 * @example
 * ```js
 * import { readFileSync } from "node:fs";
 * import * as jco from "@bytecodealliance/jco";
 * import { FileSystem } from "wasi-linuxfs";
 * import { WASI, loadComponent, transpileOptions } from "wasi-linuxfs/preview2";
 *
 * const adapter = ["wasi_snapshot_preview1", readFileSync(jco.preview1AdapterCommandPath())];
 * const bytes = await jco.componentNew(readFileSync("python.wasm"), [adapter]);
 * const component = await loadComponent((await jco.transpile(bytes, transpileOptions())).files);
 *
 * const fs = FileSystem.fromJSON({ "/old.txt": "", "/new.txt": "" });
 * const wasi = new WASI({ fs, preopens: { "/": "/" }, args: ["python", "-c", "import os; os.unlink('/old.txt')"] });
 * console.log(wasi.start(await component.instantiate(wasi)), fs.readdirSync("/"));
 * wasi.close();
 * ```
 * ```text
 * 0 [ 'new.txt' ]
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
    this.#imports = host.link(preview2Imports);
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

  /** Runs a command and returns its exit code. `component` is what `instantiate` gave. */
  start(component: object): number {
    const run = commandOf(component);
    if (run.constructor !== Function) {
      throw invalidValue("component", "transpiled without JSPI, or else run with startAsync()", component);
    }
    this.#host.guest.mustBeOpen();
    return this.#host.run(run);
  }

  /**
   * Like `start`, but the guest is suspended while it sleeps or waits for a stream or a store, and the thread goes on.
   * Resolves once its output and its files have been written. Needs JSPI, and a component transpiled with
   * `transpileOptions({ suspend: true })`.
   */
  async startAsync(component: object): Promise<number> {
    const run = commandOf(component);
    checkSuspendable(run);
    return this.#host.suspending(() => this.#host.runAsync(run));
  }

  /**
   * Like a process ending: releases every file that the guest holds. Calls on those files give `bad-descriptor` from
   * then on. A guest that is suspended is unwound, and its `startAsync` rejects.
   */
  close(): void {
    this.#host.close();
  }

  [dispose](): void {
    this.close();
  }
}

function commandOf(component: object): () => unknown {
  const run = runOf(component, "0.2");
  if (!run) throw invalidValue("component", "an instance that exports wasi:cli/run 0.2", component);
  return run;
}
