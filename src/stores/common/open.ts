// Every store is opened here. Its methods must answer at once: a promise from `unlink` or `sync` would look like
// success, and the failure that it may hold would be lost.

import { checkInteger, checkObject, codedError, invalidType } from "../../base/arguments.js";
import type { Store, StoreDirectory, StoreQuota } from "../contract.js";
import { refusal } from "./refusal.js";
import { offersShortcuts } from "./shortcuts.js";

type Method = (...args: unknown[]) => unknown;

/** The methods that answer with another handle. */
const OPENER = /^(open|create)/;
/** The key under which the result of `intercept` gives the handle inside it. */
const INNER = Symbol();

/** For opening a store without mounting it. */
const NO_QUOTA: StoreQuota = { charge() {} };

/** Refuses a memfs `Volume` or node:fs itself, which have an `open` method too and could be mistaken for a store. */
export function checkStore(store: Store, name: string): void {
  if (typeof store?.open !== "function" || "openSync" in store) {
    throw invalidType(name, "a store, such as hostDirectory(path) or nodeFsStore(volume)", store);
  }
  if (store.maxOpen !== undefined) checkInteger(store.maxOpen, `${name}.maxOpen`, 1);
}

/** Opens the top directory. A host directory's own handles need no checking, and are returned as they are. */
export function openStore(store: Store, quota: StoreQuota = NO_QUOTA): StoreDirectory {
  const top = callAtOnce(store, "open", [quota]);
  return (offersShortcuts(store) ? top : checked(top, "open")) as StoreDirectory;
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

function checked(handle: unknown, opener: string): object {
  checkObject(handle, `store.${opener}()`);
  return intercept(handle as object, (name, args) => {
    const answer = callAtOnce(handle as object, name, args);
    return OPENER.test(name) ? checked(answer, name) : answer;
  });
}

/** Has the members of `handle` and no others, but a call of any method goes to `call`. */
export function intercept<Handle extends object>(
  handle: Handle,
  call: (name: string, args: unknown[]) => unknown,
): Handle {
  function get(_: object, name: string | symbol): unknown {
    const member = name === INNER ? handle : handle[name as keyof Handle];
    if (name === INNER || typeof member !== "function") return member;
    return (...args: unknown[]) => {
      // `link` and `rename` take a second directory, which the store must recognise as its own.
      if (typeof args[1] === "object") args[1] = (args[1] as { [INNER]?: object })[INNER] ?? args[1];
      return call(name as string, args);
    };
  }
  // The target is not `handle`, since a Proxy may not replace the methods of a frozen object.
  return new Proxy({}, { get }) as Handle;
}

/** Gives EPERM if the store has left `method` out. */
export function able<T, Method extends keyof T & string>(handle: T, method: Method): T & Required<Pick<T, Method>> {
  if (!handle[method]) throw refusal("EPERM", `the store has no ${method}()`);
  return handle as T & Required<Pick<T, Method>>;
}
