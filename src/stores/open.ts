// Every store is opened here. Its methods must answer at once: a promise from `unlink` or `sync` would look like
// success, and the failure that it may hold would be lost.

import { checkObject, codedError } from "../base/arguments.js";
import type { Store, StoreDirectory, StoreQuota } from "./contract.js";

type Method = (...args: unknown[]) => unknown;

const OPENERS = ["openDirectory", "openFile", "createFile"];
const METHODS = [
  ...OPENERS,
  ...["stat", "setAttributes", "sync", "close", "read", "write", "truncate"],
  ...["lookup", "list", "readlink", "mkdir", "symlink", "link", "rename", "unlink", "rmdir", "setEntryAttributes"],
  ...["leadsTo", "needsLookup"],
];

/** For opening a store without mounting it. */
const NO_QUOTA: StoreQuota = { charge() {} };

/** Opens the top directory. A host directory's own handles need no checking, and are returned as they are. */
export function openStore(store: Store, quota: StoreQuota = NO_QUOTA): StoreDirectory {
  const top = callAtOnce(store, "open", [quota]);
  return (store.hostOpen === store.open ? top : new CheckedHandle(top, "open")) as StoreDirectory;
}

/** Calls a method of a store, and throws if it answers with a promise. */
export function callAtOnce(target: object, name: string, args: unknown[]): unknown {
  const method = (target as Record<string, Method>)[name];
  // An async function is not even started, so that it cannot make its change after the call has failed.
  // Closing is the exception, since the handle would leak.
  if (method.constructor?.name === "AsyncFunction" && name !== "close") throw cannotWait(name);
  const answer = method.apply(target, args) as PromiseLike<unknown> | undefined;
  if (typeof answer?.then !== "function") return answer;
  // The failure is reported here, so a rejection must not also end the process as an unhandled one.
  answer.then(undefined, () => {});
  throw cannotWait(name);
}

function cannotWait(name: string): Error {
  const message = `the store's ${name}() returns a promise, which this call cannot wait for: it must be synchronous`;
  return codedError(new TypeError(message), "ERR_INVALID_RETURN_VALUE");
}

/** Has the methods of a store's handle, and lacks those that the handle lacks. */
class CheckedHandle {
  readonly #handle: Record<string, unknown>;

  constructor(handle: unknown, opener: string) {
    checkObject(handle, `store.${opener}()`);
    this.#handle = handle as Record<string, unknown>;
  }

  get unlinksUnseen(): this | undefined {
    return this.#handle.unlinksUnseen === this.#handle ? this : undefined;
  }

  static {
    for (const name of METHODS) {
      const opens = OPENERS.includes(name);
      function call(this: CheckedHandle, ...args: unknown[]): unknown {
        // `link` and `rename` take a second directory, which the store must recognise as its own.
        if (args[1] instanceof CheckedHandle) args[1] = args[1].#handle;
        const answer = callAtOnce(this.#handle, name, args);
        return opens ? new CheckedHandle(answer, name) : answer;
      }
      Object.defineProperty(this.prototype, name, {
        get(this: CheckedHandle) {
          return this.#handle[name] ? call : undefined;
        },
      });
    }
  }
}

/** Gives EPERM if the store has left `method` out. */
export function able<T, Method extends keyof T & string>(handle: T, method: Method): T & Required<Pick<T, Method>> {
  if (!handle[method]) throw Object.assign(new Error(`the store has no ${method}()`), { code: "EPERM" });
  return handle as T & Required<Pick<T, Method>>;
}
