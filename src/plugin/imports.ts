// Links the host's own imports to a module.

import { ENOTSUP } from "../../assembly/abi/errno.js";
import { quoted } from "../base/names.js";
import { cannotWait, isAsyncFunction, isThenable } from "../base/promises.js";
import { type Entry, VERSIONS } from "../launch/module.js";
import { adviceOnToolchain } from "../launch/toolchains.js";
import { isThreadSpawn } from "../wasi/preview1/signatures.js";
import { type Suspension, requireJSPI } from "../wasi/preview1/suspension.js";

type Wanted = WebAssembly.ModuleImportDescriptor & { value: unknown };

export class HostImports {
  /** For each memory that the module imports, the one that the host gave, if any. */
  readonly memories: (WebAssembly.Memory | undefined)[];
  /** Whether any import is an `async` function. */
  readonly maySuspend: boolean;
  readonly #wanted: Wanted[];
  readonly #suspension: Suspension;
  #onStack = 0;
  #awaited = 0;

  constructor(module: WebAssembly.Module, given: object | undefined, suspension: Suspension) {
    const all = WebAssembly.Module.imports(module).map((entry) => ({ ...entry, value: valueFor(entry, given) }));
    const lacking = all.find(
      ({ value, kind, module }) => value === undefined && kind !== "memory" && !VERSIONS.has(module),
    );
    if (lacking)
      throw new WebAssembly.LinkError(
        `the guest imports ${nameOf(lacking)}, which options.imports lacks${adviceOnToolchain(module)}`,
      );
    this.memories = all.filter(({ kind }) => kind === "memory").map(({ value }) => value as WebAssembly.Memory);
    this.#wanted = all.filter(({ value }) => value !== undefined);
    this.#suspension = suspension;
    this.maySuspend = this.#wanted.some(({ value }) => isAsyncFunction(value));
  }

  /** Whether an import is running. */
  get isOnStack(): boolean {
    return this.#onStack > 0;
  }

  /** Whether an import is running or is awaited. */
  get isBusy(): boolean {
    return this.#onStack + this.#awaited > 0;
  }

  /** The import object, whose functions get `self` as `this`. */
  boundTo(self: object): WebAssembly.Imports {
    const imports: WebAssembly.Imports = Object.create(null);
    for (const wanted of this.#wanted) {
      const isFunction = wanted.kind === "function" && typeof wanted.value === "function";
      const value = isFunction ? this.#wrap(wanted, self) : (wanted.value as WebAssembly.ImportValue);
      (imports[wanted.module] ??= Object.create(null))[wanted.name] = value;
    }
    return imports;
  }

  #wrap(wanted: Wanted, self: object): WebAssembly.ImportValue {
    const call: Entry = (...args) => {
      this.#onStack++;
      try {
        return this.#suspension.aside(() => (wanted.value as Entry).apply(self, args));
      } finally {
        this.#onStack--;
      }
    };
    if (isAsyncFunction(wanted.value)) return this.#suspending(wanted, call);
    return (...args: unknown[]) => {
      const result = call(...args);
      // The engine would turn the promise into 0, and the guest would go on with that.
      if (isThenable(result))
        throw cannotWait(`the import ${nameOf(wanted)} returned a promise, so it must be an async function`);
      return result;
    };
  }

  #suspending(wanted: Wanted, call: Entry): WebAssembly.ImportValue {
    const { Suspending } = requireJSPI(`the async import ${nameOf(wanted)}`);
    return new Suspending((...args) => {
      if (!this.#suspension.running) throw needsAsyncCall();
      this.#awaited++;
      return this.#suspension.during(() => (call(...args) as Promise<unknown>).finally(() => this.#awaited--));
    });
  }
}

function valueFor(entry: WebAssembly.ModuleImportDescriptor, given: object | undefined): unknown {
  // A plugin has only the caller's thread.
  return memberOf(memberOf(given, entry.module), entry.name) ?? (isThreadSpawn(entry) ? () => -ENOTSUP : undefined);
}

/** A guest chooses the names, so it must not get what every object inherits, such as `constructor`. */
function memberOf(holder: unknown, name: string): unknown {
  if (typeof holder !== "object" || !holder) return undefined;
  return name in Object.prototype && !Object.hasOwn(holder, name) ? undefined : Reflect.get(holder, name);
}

const nameOf = ({ module, name }: Wanted): string => quoted(`${module}.${name}`);

export function needsAsyncCall(): Error {
  return cannotWait("the guest called an async import, which it can do only under plugin.call() or startAsync()");
}
