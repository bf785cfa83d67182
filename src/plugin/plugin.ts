import { dispose } from "../base/dispose.js";
import type { FileSystem } from "../fs/file-system.js";
import type { Guest } from "../wasi/guest/guest.js";
import { type CallOptions, checkCall } from "./options.js";
import type { Watchdog } from "./watchdog.js";

/** A guest that lives on the caller's thread, and whose every call has a deadline. */
export interface Plugin {
  /** The guest's exports. A call of a function among them that takes too long throws a `TimeoutError`. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- Only the caller knows what a guest exports.
  readonly exports: Record<string, any>;
  /** A module's `WebAssembly.Memory`, a name that Node's types lack. A component shows none. */
  readonly memory: { readonly buffer: ArrayBuffer; grow(pages: number): number } | undefined;
  /** The filesystem that the guest sees: `options.fs`, or the one that was made for it. */
  readonly fs: FileSystem;
  /** True after `close`, a timeout or an abort. Each call then throws, with the code `ERR_WASI_CLOSED`. */
  readonly closed: boolean;
  /** Runs a command, and returns its exit code. A command of WASI 0.3 needs `startAsync`. */
  start(): number;
  /** Like `start`, in the manner of `call`. */
  startAsync(options?: CallOptions): Promise<number>;
  /**
   * Calls an export, and lets the event loop turn while the guest computes, waits, or is in an `async` import. The calls
   * of one module take turns. Needs JSPI.
   */
  call(name: string, args?: unknown[], options?: CallOptions): Promise<unknown>;
  /** Closes the guest's descriptors. If the guest is running, it is stopped. */
  close(): void;
  [dispose](): void;
}

/** What differs between a module and a component. */
export interface Instance extends Pick<Plugin, "exports" | "memory" | "start"> {
  startAsync(options: CallOptions): Promise<number>;
  call(name: string, args: unknown[], options: CallOptions): Promise<unknown>;
}

export class HostedPlugin implements Plugin {
  /** Set before any of the guest's code runs. */
  instance!: Instance;
  readonly fs: FileSystem;
  readonly #watchdog: Watchdog;

  constructor(guest: Guest, watchdog: Watchdog) {
    this.fs = guest.fs;
    this.#watchdog = watchdog;
  }

  get exports(): Plugin["exports"] {
    return this.instance.exports;
  }

  get memory(): Plugin["memory"] {
    return this.instance.memory;
  }

  get closed(): boolean {
    return this.#watchdog.ended;
  }

  start(): number {
    return this.instance.start();
  }

  async startAsync(options: CallOptions = {}): Promise<number> {
    checkCall([], options, "plugin.startAsync()");
    return this.instance.startAsync(options);
  }

  async call(name: string, args: unknown[] = [], options: CallOptions = {}): Promise<unknown> {
    checkCall(args, options, "plugin.call()");
    return this.instance.call(name, args, options);
  }

  close(): void {
    this.#watchdog.close();
  }

  [dispose](): void {
    this.close();
  }
}
