// Every store is opened here. The handles that come back always look synchronous. If the store answers with a promise,
// they stop the restartable call in progress, or throw if there is none: a promise from `unlink` or `sync` would look
// like success, and the failure that it may hold would be lost.

import { checkInteger, codedError, invalidType } from "../../base/arguments.js";
import { cannotWait, isAsyncFunction, isThenable } from "../../base/promises.js";
import { currentCall } from "../../core/restartable.js";
import type { AsyncStore, StoreDirectory, StoreEntry, StoreQuota } from "../contract.js";
import { isChange, type Methods, OpenHandle, StoreState } from "./open-handle.js";
import { CallRecord } from "./record.js";
import { refusal } from "./refusal.js";
import { offersShortcuts } from "./shortcuts.js";

const METHODS =
  `stat setAttributes sync lookup list readlink openDirectory openFile createFile mkdir symlink link rename unlink
  rmdir setEntryAttributes read write truncate`.split(/\s+/);
const ADVICE = "use startAsync(), run(), nodeFs's asynchronous calls, or a method whose name ends in Async";

/** For opening a store without mounting it. */
const NO_QUOTA: StoreQuota = { charge() {} };

/** For each store, a handle whose one method is `open`. */
const openers = new WeakMap<AsyncStore, OpenHandle>();
const neverWaiting = new WeakSet<object>();

/** Refuses a memfs `Volume` or node:fs itself, which have an `open` method too and could be mistaken for a store. */
export function checkStore(store: AsyncStore, name: string): void {
  if (typeof store?.open !== "function" || "openSync" in store) {
    throw invalidType(name, "a store, such as hostDirectory(path) or nodeFsStore(volume)", store);
  }
  if (store.maxOpen !== undefined) checkInteger(store.maxOpen, `${name}.maxOpen`, 1);
}

/** Marks an `open` whose handles never answer with a promise, so that they can be lent the caller's own buffers. */
export function neverWaits<Open extends object>(open: Open): Open {
  neverWaiting.add(open);
  return open;
}

/** False if no call on `store` can ever have to wait. */
export function mayWait(store: AsyncStore): boolean {
  const lower = lowerStores.get(store);
  return lower ? mayWait(lower) : !offersShortcuts(store) && !neverWaiting.has(store.open);
}

/** Whether `store` is an overlay, with no wrapper around it, on a store that never waits. */
export const isPromptOverlay = (store: AsyncStore): boolean =>
  lowerStores.has(store) && neverWaiting.has(store.open) && !mayWait(store);

export const stateOf = (store: AsyncStore): StoreState => openerOf(store).store;

/** For each overlay, the store that it lies on. */
export const lowerStores = /* @__PURE__ */ new WeakMap<AsyncStore, AsyncStore>();

/** Whether `store`, or one that it lies on, has ever answered with a promise. */
export function isKnownToWait(store: AsyncStore): boolean {
  const lower = lowerStores.get(store);
  return lower ? isKnownToWait(lower) : stateOf(store).hasWaited;
}

/** Opens the top directory, and never waits. A host directory's own handles need no checking, and come as they are. */
export function openStore(store: AsyncStore, quota: StoreQuota = NO_QUOTA): StoreDirectory {
  if (offersShortcuts(store)) return store.open(quota) as StoreDirectory;
  const [opener, call] = [openerOf(store), currentCall()];
  const top = call ? CallRecord.of(call).ask(opener, "open", [quota]) : opener.invoke("open", [quota]);
  return new Checked(top as OpenHandle) as object as StoreDirectory;
}

/** The names in `directory`, each with as much as the store tells of it in a listing. */
export function listDetailed(directory: { list(): unknown }): (string | StoreEntry)[] {
  return (directory.list as (detailed: boolean) => (string | StoreEntry)[])(true);
}

export const nameOf = (entry: string | StoreEntry): string => (typeof entry === "object" ? entry?.name : entry);

/** Calls a method that may never wait. */
export function callAtOnce(target: object, name: string, args: unknown[]): unknown {
  const method = (target as Methods)[name];
  // An async function is not even started, so that it cannot make its change after the call has failed.
  const answer = isAsyncFunction(method) ? Promise.resolve() : method.apply(target, args);
  if (!isThenable(answer)) return answer;
  answer.then(undefined, () => {});
  const message = `the store's ${name}() returns a promise, but it must be synchronous`;
  throw codedError(new TypeError(message), "ERR_INVALID_RETURN_VALUE");
}

/** Gives EPERM if the store has left `method` out. */
export function able<T, Method extends keyof T & string>(handle: T, method: Method): T & Required<Pick<T, Method>> {
  if (!handle[method]) throw refusal("EPERM", `the store has no ${method}()`);
  return handle as T & Required<Pick<T, Method>>;
}

function openerOf(store: AsyncStore): OpenHandle {
  let opener = openers.get(store);
  if (opener) return opener;
  const state = new StoreState(store.facts?.answersKeep === true, neverWaiting.has(store.open));
  const open = (quota: unknown) => store.open(quota as StoreQuota);
  openers.set(store, (opener = new OpenHandle(state, { open })));
  return opener;
}

/** Has the members of the store's handle and no others. */
class Checked {
  readonly #handle: OpenHandle;
  #isClosed = false;

  constructor(handle: OpenHandle) {
    this.#handle = handle;
  }

  /** A Proxy alone would do, but would double the time of a small read. So it serves only what the contract lacks. */
  static {
    const memberOf = (self: Checked, name: string, method = Checked.#methodFor(name)): unknown => {
      const member = self.#handle.methods[name];
      return typeof member === "function" ? method : member;
    };
    for (const name of METHODS) {
      const method = Checked.#methodFor(name);
      Object.defineProperty(this.prototype, name, {
        get(this: Checked) {
          return memberOf(this, name, method);
        },
      });
    }
    Object.setPrototypeOf(this.prototype, new Proxy({}, { get: (_, name, self) => memberOf(self, name as string) }));
  }

  static #methodFor(name: string): Methods[string] {
    const takesDirectory = name === "link" || name === "rename";
    return function (this: Checked, ...args) {
      // The store must recognise the second directory as its own.
      if (takesDirectory && #handle in (args[1] as object)) args[1] = (args[1] as Checked).#handle;
      const answer = ask(this.#handle, name, args);
      if (name === "list" && !args[0]) return (answer as StoreEntry[]).map(nameOf);
      return answer instanceof OpenHandle ? new Checked(answer) : answer;
    };
  }

  /** Closing a file that was open for writing may store it, so that is waited for. Other handles close in their own time. */
  close(): void {
    if (this.#isClosed) return;
    const handle = this.#handle;
    const call = handle.isWritable ? currentCall() : undefined;
    if (call && !call.isStopped) return void CallRecord.of(call).ask(handle, "close", []);
    this.#isClosed = true;
    if (!isThenable(handle.release()) || !handle.isWritable || call) return;
    handle.store.promising.add("close");
    throw mustWait("close");
  }
}

function ask(handle: OpenHandle, name: string, args: unknown[]): unknown {
  const call = currentCall();
  if (call) return CallRecord.of(call).ask(handle, name, args);
  if (handle.store.holder)
    throw cannotWait(`another call is waiting for the store, and this one cannot wait its turn: ${ADVICE}`);
  // A change that may not answer at once is not even started, so that it cannot happen after the call has failed.
  if (isChange(name, args) && (handle.store.hasWaited || promises(handle, name))) throw mustWait(name);
  const answer = handle.invoke(name, args);
  if (answer instanceof OpenHandle && answer.isWritable) mustBeWritableAtOnce(answer);
  if (!(answer instanceof Promise)) return answer;
  handle.store.promising.add(name);
  // The failure is reported here, so a rejection must not also end the process as an unhandled one.
  answer.then((value) => value instanceof OpenHandle && value.releaseQuietly()).catch(() => {});
  throw mustWait(name);
}

/** Otherwise the caller would empty the file, and only then learn that it cannot write to it. */
function mustBeWritableAtOnce(file: OpenHandle): void {
  const waiting = ["write", "close"].find((name) => promises(file, name));
  if (!waiting) return;
  file.releaseQuietly();
  throw mustWait(waiting);
}

const promises = ({ store, methods }: OpenHandle, name: string): boolean =>
  store.promising.has(name) || isAsyncFunction(methods[name]);

const mustWait = (name: string): Error =>
  cannotWait(`the store's ${name}() returns a promise, which this call cannot wait for: ${ADVICE}`);
