// A core module as a plugin.

import { unlessAborted } from "../base/abort.js";
import { codedError } from "../base/arguments.js";
import { type Entry, bindModule, entryOf, newMemory } from "../launch/module.js";
import { type Pausing, addedExportsOf } from "../program/alarm.js";
import type { PreparedModule } from "../program/prepare.js";
import { openPreview1Guest } from "../wasi/preview1/open.js";
import { Suspension, jspi, requireJSPI } from "../wasi/preview1/suspension.js";
import type { WASI } from "../wasi/preview1/wasi.js";
import { HostImports, needsAsyncCall } from "./imports.js";
import type { CallOptions, PluginDescription } from "./options.js";
import { HostedPlugin, type Instance, type Plugin } from "./plugin.js";
import { Watchdog } from "./watchdog.js";

export async function instantiateModule(
  { module, memories: limits }: PreparedModule,
  description: PluginDescription,
): Promise<Plugin> {
  const suspension = new Suspension();
  const imports = new HostImports(module, description.imports, suspension);
  const watchdog = new Watchdog(description, pausingBy(suspension));
  try {
    const guest = openPreview1Guest({ ...description, deadline: watchdog });
    watchdog.release = () => {
      suspension.cancel();
      guest.close();
    };
    const opening = guest.whenOpen(suspension.waiter);
    if (opening) await watchdog.time(() => opening);
    const plugin = new HostedPlugin(guest, watchdog);
    const memories = limits!.map((each, index) => imports.memories[index] ?? newMemory(each));
    const bound = await bindModule(
      module,
      guest,
      (link) => WebAssembly.instantiate(module, link(memories, imports.boundTo(plugin))),
      suspension,
    );
    if (watchdog.ended) throw description.signal!.reason;
    watchdog.release = () => bound.wasi.close();
    const instance = (plugin.instance = new ModuleInstance({ ...bound, module, imports, suspension, watchdog }));
    watchdog.start(module, bound.instance);
    if (typeof instance.exports._initialize === "function") {
      await (imports.maySuspend ? instance.call("_initialize", [], {}) : instance.exports._initialize());
    }
    return plugin;
  } catch (error) {
    watchdog.close(error);
    throw error;
  }
}

function pausingBy(suspension: Suspension): Pausing | undefined {
  const Suspending = jspi()?.Suspending;
  return (
    Suspending && {
      isDue: () => suspension.running && suspension.sliceOver,
      pause: new Suspending(() => suspension.during(() => suspension.turn())),
    }
  );
}

interface Parts {
  module: WebAssembly.Module;
  instance: WebAssembly.Instance;
  memory: WebAssembly.Memory | undefined;
  wasi: WASI;
  imports: HostImports;
  suspension: Suspension;
  watchdog: Watchdog;
}

class ModuleInstance implements Instance {
  readonly exports: Plugin["exports"] = Object.create(null);
  readonly memory: WebAssembly.Memory | undefined;
  readonly #parts: Parts;
  /** Settles when the asynchronous calls so far are over. */
  #queue: Promise<unknown> = Promise.resolve();
  #inAsyncCall = false;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.memory = parts.memory;
    const hidden = addedExportsOf(parts.module);
    for (const [name, value] of Object.entries(parts.instance.exports)) {
      if (!hidden.includes(name))
        this.exports[name] = typeof value === "function" ? this.#timed(value as Entry) : value;
    }
  }

  start(): number {
    const command = this.#command();
    return this.#callNow(() => this.#parts.wasi.start(command));
  }

  startAsync(options: CallOptions): Promise<number> {
    const command = this.#command();
    return this.#callInTurn(() => this.#parts.wasi.startAsync(command), options);
  }

  call(name: string, args: unknown[], options: CallOptions): Promise<unknown> {
    const { instance, suspension, wasi } = this.#parts;
    // Of the exports that the guest really has, this keeps out those that are hidden.
    entryOf(this, name);
    const entry = entryOf(instance, name);
    return this.#callInTurn(() => suspension.run(entry, wasi.wasiImport, args), options);
  }

  #command(): { exports: { _start: Entry } } {
    return { exports: { _start: entryOf(this.#parts.instance, "_start") } };
  }

  #timed(entry: Entry): Entry {
    const timed: Entry = (...args) => this.#callNow(() => entry(...args));
    return Object.defineProperty(timed, "length", { value: entry.length });
  }

  #callNow<T>(call: () => T): T {
    const { watchdog, suspension, imports } = this.#parts;
    // Anywhere but in a call to the host, the guest may be half way through changing its own state.
    if (this.#inAsyncCall && !imports.isBusy && !watchdog.ended) {
      throw busy("a call that is suspended is still under way; await it, or use plugin.call()");
    }
    try {
      // The outer call may have been given longer than the plugin's own timeout.
      return this.#inAsyncCall
        ? watchdog.time(() => suspension.aside(call), { timeout: Infinity })
        : watchdog.time(call);
    } catch (error) {
      // Newer engines notice this before the import does.
      throw error instanceof Error && error.name === "SuspendError" ? needsAsyncCall() : error;
    }
  }

  /** A guest has one stack in its memory, so two calls that took turns at running would overwrite each other's. */
  #callInTurn<T>(call: () => Promise<T>, options: CallOptions): Promise<T> {
    requireJSPI("an asynchronous call");
    if (this.#parts.imports.isOnStack) throw busy("from an import, call plugin.exports, which shares the outer call");
    const earlier = this.#queue;
    const result = unlessAborted(earlier, options.signal).then(async () => {
      this.#inAsyncCall = true;
      try {
        return await this.#parts.watchdog.time(call, options);
      } finally {
        this.#inAsyncCall = false;
      }
    });
    const ignore = (): void => {};
    this.#queue = earlier.then(() => result).then(ignore, ignore);
    return result;
  }
}

function busy(advice: string): Error {
  return codedError(new Error(`the plugin is busy: ${advice}`), "ERR_WASI_BUSY");
}
