import { checkFunction, checkObject, codedError, invalidType, invalidValue } from "../../base/arguments.js";
import { checkOptions } from "../../base/options.js";
import { type CoreInstance, instantiate } from "../../core/instance.js";
import { dispose } from "../../base/dispose.js";
import type { FileSystem } from "../../fs/file-system.js";
import { describeGuest } from "../guest/description.js";
import { WASIExit } from "../guest/exit.js";
import { Guest } from "../guest/guest.js";
import type { GuestOptions } from "../guest/options.js";
import { GuestMemory } from "./guest-memory.js";
import { callerFor, createImports } from "./imports.js";
import { openPreview1Guest } from "./open.js";
import type { WASIImport } from "./signatures.js";
import { Suspension, requireJSPI } from "./suspension.js";

export interface WASIOptions extends GuestOptions {
  /** "preview1" unless given. "unstable" is for guests that import `wasi_unstable`. */
  version?: "preview1" | "unstable";
}

export interface BindOptions {
  /** A `WebAssembly.Memory`, for a guest that imports its memory and does not export it. */
  memory?: { readonly buffer: ArrayBufferLike };
}

/** A `WebAssembly.Instance`, or a stand-in for one. */
export interface GuestInstance {
  readonly exports: Record<string, unknown>;
}

const MODULE_NAMES = { preview1: "wasi_snapshot_preview1", unstable: "wasi_unstable" };

/**
 * Hosts one preview 1 guest, with the options and members of `node:wasi`'s class.
 *
 * @example
 * ```js
 * import { readFileSync } from "node:fs";
 * import { FileSystem, WASI } from "wasi-linuxfs";
 *
 * const fs = FileSystem.fromJSON({ "/old.txt": "", "/new.txt": "" });
 * const wasi = new WASI({ fs, preopens: { "/": "/" }, args: ["python", "-c", "import os; os.unlink('/old.txt')"] });
 * const { instance } = await WebAssembly.instantiate(readFileSync("python.wasm"), wasi.getImportObject());
 * console.log(wasi.start(instance), fs.readdirSync("/"));
 * wasi.close();
 * ```
 * ```text
 * 0 [ 'new.txt' ]
 * ```
 */
export class WASI {
  /** The calls, by name. Entries may be wrapped or replaced before the guest is instantiated. */
  wasiImport: WASIImport;
  readonly #moduleName: string;
  readonly #guest: Guest;
  readonly #memory = new GuestMemory();
  readonly #suspension: Suspension;
  readonly #instance: CoreInstance;
  #started = false;

  constructor(options?: WASIOptions);
  /** @internal Hosts a guest that is open already. */
  constructor(options: Pick<WASIOptions, "version">, guest: Guest, suspension?: Suspension);
  constructor(options: WASIOptions = {}, opened?: Guest, suspension?: Suspension) {
    checkObject(options, "options");
    const { version = "preview1" } = options;
    if (typeof version !== "string") throw invalidType("options.version", "a string", version);
    if (!Object.hasOwn(MODULE_NAMES, version))
      throw invalidValue("options.version", '"preview1" or "unstable"', version);
    this.#moduleName = MODULE_NAMES[version];
    const guest = (this.#guest = opened instanceof Guest ? opened : openPreview1Guest(describeGuest(options)));
    this.#suspension = suspension instanceof Suspension ? suspension : new Suspension();
    const context = { guest, memory: this.#memory, suspension: this.#suspension };
    this.#instance = instantiate(guest.task.core, callerFor(context));
    guest.task.enter(this.#instance.calls);
    this.wasiImport = createImports(context, this.#instance, version === "unstable");
  }

  /** The filesystem that the guest sees: `options.fs`, or the one that was made for it. */
  get fs(): FileSystem {
    return this.#guest.fs;
  }

  getImportObject(): Record<string, WASIImport> {
    return { [this.#moduleName]: this.wasiImport };
  }

  /** Runs a command, and returns its exit code. */
  start(instance: GuestInstance, options?: BindOptions): number {
    const start = this.#prepare(instance, options, "_start", "_initialize");
    try {
      start!();
      return 0;
    } catch (error) {
      if (error instanceof WASIExit) return error.code;
      throw error;
    } finally {
      this.#guest.flush();
    }
  }

  /**
   * Like `start`, but the guest is suspended while it sleeps or waits for a stream or a store, and the thread goes on. Resolves
   * once its output has been written. Needs JSPI.
   */
  async startAsync(instance: GuestInstance, options?: BindOptions): Promise<number> {
    requireJSPI();
    const { waiter } = this.#suspension;
    const opening = this.#guest.whenOpen(waiter);
    if (opening) await opening;
    const start = this.#prepare(instance, options, "_start", "_initialize");
    const { stdin, stdout, stderr } = this.#guest;
    let code = 0;
    try {
      await this.#suspension.run(start!, this.wasiImport);
    } catch (error) {
      if (!(error instanceof WASIExit)) throw error;
      code = error.code;
    } finally {
      stdin.release();
      this.#guest.flush();
    }
    if (this.#guest.hasWriters) await this.#guest.closeWriters(waiter);
    await this.#suspension.unlessCancelled(Promise.all([stdout.drained?.(), stderr.drained?.()]));
    return code;
  }

  /** Makes a reactor ready to have its exports called. */
  initialize(instance: GuestInstance, options?: BindOptions): void {
    this.#prepare(instance, options, "_initialize", "_start")?.();
  }

  /** Binds the guest's memory and runs nothing. `start` and `initialize` do this themselves if it is not yet done. */
  finalizeBindings(instance: GuestInstance, options: BindOptions = {}): void {
    if (this.#memory.bound) throw alreadyStarted();
    const memory = options.memory ?? exportsOf(instance).memory;
    if (Object.prototype.toString.call(memory) !== "[object WebAssembly.Memory]") {
      throw invalidType("instance.exports.memory", "a WebAssembly.Memory, unless one is given as { memory }", memory);
    }
    this.#memory.bind(memory as WebAssembly.Memory, this.#guest.task.core.view.memory, this.#instance);
  }

  /**
   * Like a process ending: closes every descriptor of the guest. Its calls on descriptors give EBADF from then on. A guest
   * that is suspended is unwound, and its `startAsync` rejects.
   */
  close(): void {
    this.#suspension.cancel();
    this.#guest.close(this.#instance.calls);
  }

  [dispose](): void {
    this.close();
  }

  /** Returns the entry point. Only a reactor may lack one, and no guest may have both. */
  #prepare(
    instance: GuestInstance,
    options: BindOptions | undefined,
    entry: string,
    other: string,
  ): (() => void) | undefined {
    if (this.#started) throw alreadyStarted();
    this.#guest.mustBeOpen();
    if (options instanceof Object) checkOptions(options, "wasi.start()", { memory: "any" });
    const exports = exportsOf(instance);
    if (entry === "_start" || exports[entry] !== undefined) checkFunction(exports[entry], `instance.exports.${entry}`);
    if (exports[other] !== undefined) throw invalidType(`instance.exports.${other}`, "undefined", exports[other]);
    if (!this.#memory.bound) this.finalizeBindings(instance, options);
    this.#started = true;
    return exports[entry] as (() => void) | undefined;
  }
}

function exportsOf(instance: GuestInstance): Record<string, unknown> {
  checkObject(instance, "instance");
  checkObject(instance.exports, "instance.exports");
  return instance.exports;
}

function alreadyStarted(): Error {
  return codedError(new Error("WASI instance has already started"), "ERR_WASI_ALREADY_STARTED");
}
