import { checkObject, invalidType, invalidValue } from "../../base/arguments.js";
import { dispose } from "../../base/dispose.js";
import type { FileSystem } from "../../fs/file-system.js";
import { WASIExit } from "../guest/exit.js";
import { Guest } from "../guest/guest.js";
import type { GuestOptions } from "../guest/options.js";
import { type WASIImports, createImports } from "./imports.js";

export interface WASIOptions extends GuestOptions {
  /**
   * When true, a directory that is opened without `mutate-directory` is read-only, as the specification has it. False
   * unless given, since C libraries never ask for the flag: a directory then has it if its base does.
   */
  strictMutateDirectory?: boolean;
  /** Another shim's import object, from which wasi:sockets and wasi:http are taken. Without it they are denied. */
  network?: object;
}

export const RUN_EXPORT = /^wasi:cli\/run@0\.2\./;

/** Hosts one component that jco has transpiled. */
export class WASI {
  readonly #guest: Guest;
  readonly #imports: WASIImports;

  constructor(options: WASIOptions = {}) {
    checkObject(options, "options");
    const { strictMutateDirectory = false, network, resolve } = options;
    if (typeof strictMutateDirectory !== "boolean") {
      throw invalidType("options.strictMutateDirectory", "a boolean", strictMutateDirectory);
    }
    if (network !== undefined) checkObject(network, "options.network");
    const guest = (this.#guest = new Guest(options));
    try {
      this.#imports = createImports({ guest, confined: resolve !== "root", strictMutateDirectory }, options);
    } catch (error) {
      guest.close();
      throw error;
    }
  }

  /** The filesystem that the guest sees: `options.fs`, or the one that was made for it. */
  get fs(): FileSystem {
    return this.#guest.fs;
  }

  /** For the `instantiate` that jco generates. */
  getImportObject(): WASIImports {
    return { ...this.#imports };
  }

  /** Runs a command, which is what `instantiate` gave, and returns its exit code. */
  start(component: object): number {
    checkObject(component, "component");
    const command = Object.entries(component).find(([name]) => RUN_EXPORT.test(name))?.[1];
    if (!command) throw invalidValue("component", "an instance that exports wasi:cli/run 0.2", component);
    try {
      command.run();
      return 0;
    } catch (error) {
      if (error instanceof WASIExit) return error.code;
      // This is how jco throws the error of the `result` that `run` returned.
      if (error === undefined || (error instanceof Error && Object.hasOwn(error, "payload"))) return 1;
      throw error;
    } finally {
      this.#guest.flush();
    }
  }

  /** Like a process ending: releases every file that the guest holds. Calls on them give `bad-descriptor` from then on. */
  close(): void {
    this.#guest.close();
  }

  [dispose](): void {
    this.close();
  }
}
