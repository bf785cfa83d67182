// Connects the core to mounted stores. Whatever a store returns or throws, the core gets a sane value or an errno.

import { newReach } from "#reach";
import * as abi from "../../../assembly/abi/core.js";
import { EIO } from "../../../assembly/abi/errno.js";
import { MS_RDONLY, S_IFDIR } from "../../../assembly/abi/linux.js";
import { errnoError, errnoOf } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import { isCannotWait } from "../../base/promises.js";
import type { AsyncStore, Store, StoreAttributes, StoreDirectory } from "../contract.js";
import type { Pointer, Result, StoreCalls } from "../../core/calls.js";
import type { Core } from "../../core/core.js";
import {
  callOfInstance,
  currentCall,
  outsideCall,
  type RestartableCall,
  stopCount,
  swapCall,
} from "../../core/restartable.js";
import type { Caller } from "../../core/instance.js";
import type { StoreFailure, StoreHost } from "../../core/store-host.js";
import { inodeSpaceOf } from "../common/attributes.js";
import { swapCaller } from "../common/breaks.js";
import { forkingTogether, forkStore } from "../common/forks.js";
import { answers } from "./answers.js";
import { StoreHandles } from "./handles.js";
import { StoreMount } from "./mount.js";
import { StoreNumbering } from "./numbering.js";
import type { Step } from "./patterns.js";
import type { BridgeReach } from "./reach/index.js";
import { writeAttributes } from "./records.js";
import type { Path, Task } from "../../core/task.js";

interface MountRules {
  readOnly: boolean;
  hide: Step[];
}

export class StoreBridge implements StoreHost {
  failure: StoreFailure | undefined;
  /** In a fork, its stores, by those of the original. */
  copies: WeakMap<Store, Store> | undefined;
  readonly #core: Core;
  readonly #handles: StoreHandles;
  readonly #numberings = new WeakMap<object, StoreNumbering>();
  /** The calls that are waiting for one of these stores. */
  readonly #waiting = new Set<RestartableCall>();
  #reach: BridgeReach | undefined;

  constructor(core: Core) {
    this.#core = core;
    this.#handles = new StoreHandles(core);
  }

  get reach(): BridgeReach | undefined {
    if (!this.#core.sharing) return undefined;
    return (this.#reach ??= newReach(this.#core, {
      handles: this.#handles,
      numberingOf: (inodeSpace) => this.#numberingOf(inodeSpace),
      attempt: (work) => this.#guard(work)(),
    }));
  }

  /** A store is running in the middle of a call. */
  get busy(): boolean {
    return this.#core.view.bytes[abi.INSIDE_STORE] === 1;
  }

  get hasMounts(): boolean {
    return this.#handles.mounts.size > 0;
  }

  get mayWait(): boolean {
    if (!this.hasMounts) return false;
    for (const mount of this.#handles.mounts.values()) if (mount.mayWait) return true;
    return false;
  }

  get hasWaited(): boolean {
    return [...this.#handles.mounts.values()].some(({ state }) => state.hasWaited);
  }

  /**
   * `makeMountPoint` runs only after the store has opened, so that a store that fails to open leaves no directory
   * behind.
   */
  mount(task: Task, given: AsyncStore, { readOnly, hide }: MountRules, makeMountPoint: () => Path): Result {
    // Its handles look synchronous, since they are opened through ../common/open.ts.
    const store = given as Store;
    this.reach?.catchUp();
    const numbering = this.#numberingOf(inodeSpaceOf(store));
    const mount = new StoreMount(this.#core, store, numbering, hide);
    // A later try of `mountAsync` has a new mount, and must not be given a handle that charges this one.
    const handle = outsideCall(() => mount.open());
    let result = -EIO;
    try {
      const attributes = outsideCall(() => describeTop(handle));
      if (!isDirectory(attributes)) throw errnoError("ENOTDIR", "mount");
      const path = makeMountPoint();
      const calls = task.enter();
      writeAttributes(this.#core, mount, attributes);
      result = calls.mountStore(task.path(path), readOnly ? MS_RDONLY : 0, numbering.device);
      if (result < 0) return result;
      numbering.device = result;
      this.#addMount(calls.newestMountRoot(), mount, handle);
      if (!readOnly) mount.shortcutsOf(handle)?.clearLeftovers?.();
      return 0;
    } finally {
      if (result < 0) handle.close();
    }
  }

  /** In a fork, opens the stores that the original has. Directories below their tops are opened when next needed. */
  inherit(original: StoreBridge): void {
    // It may still have a directory open that another thread has unmounted.
    original.reach?.catchUp();
    try {
      this.copies = forkingTogether(() => {
        for (const [top, mount] of original.#handles.mounts) {
          const store = forkStore(mount.store);
          const numbering = this.#numberingOf(inodeSpaceOf(store)).continuing(mount.numbering);
          const copy = mount.copyFor(this.#core, top, store, numbering);
          this.#addMount(top, copy, copy.open());
        }
      });
    } catch (error) {
      this.closeAll();
      throw error;
    }
    if (original.#handles.mounts.size > 0) this.#core.sharing?.keepStores();
  }

  /** Lets go of every store. What is still mounted answers ESTALE from then on. */
  closeAll(): void {
    // They may hold the turn of a store that another filesystem uses too.
    for (const call of this.#waiting) call.interrupt();
    for (const mount of this.#handles.mounts.values()) this.#guard(() => this.#handles.closeMount(mount))();
  }

  importsFor(caller: Caller): StoreCalls {
    const calls = Object.entries<(...args: never[]) => Result | void>(answers(this.#core, this.#handles, caller));
    return Object.fromEntries(calls.map(([name, call]) => [name, this.#guard(call, caller)])) as StoreCalls;
  }

  #addMount(top: Pointer, mount: StoreMount, handle: StoreDirectory): void {
    if (mount.mayWait) this.#core.view.bytes[abi.STORES_MAY_WAIT] = 1;
    this.#handles.addMount(top, mount, handle);
    this.reach?.announce(top, mount, handle);
  }

  #numberingOf(inodeSpace: object): StoreNumbering {
    if (!this.#numberings.has(inodeSpace)) this.#numberings.set(inodeSpace, new StoreNumbering());
    return this.#numberings.get(inodeSpace)!;
  }

  #guard<Args extends unknown[]>(call: (...args: Args) => Result | void, caller?: Caller): (...args: Args) => Result {
    return (...args) => {
      this.#core.view.bytes[abi.INSIDE_STORE] = 1;
      const outer = swapCall(caller && callOfInstance(caller.findCall));
      const outerCaller = swapCaller(caller);
      const stops = stopCount();
      try {
        const result = call(...args) ?? 0;
        // Something on the way may have caught the stop, and taken it for an answer.
        return stopCount() === stops ? result : this.#stopped();
      } catch (error) {
        if (stopCount() !== stops) return this.#stopped();
        if (isCannotWait(error)) caller?.cannotWait?.(error);
        this.failure = { errno: errnoOf(error), thrown: error };
        return -this.failure.errno;
      } finally {
        swapCall(outer);
        swapCaller(outerCaller);
        this.#core.view.bytes[abi.INSIDE_STORE] = 0;
      }
    };
  }

  #stopped(): Result {
    const call = currentCall();
    if (call && !this.#waiting.has(call)) {
      this.#waiting.add(call);
      call.onEnd(() => this.#waiting.delete(call));
    }
    return -abi.ERESTARTSYS;
  }
}

/** Mounting cannot wait. A guess does no harm, since the core asks again whenever the top's attributes matter. */
function describeTop(top: StoreDirectory): StoreAttributes {
  try {
    return top.stat();
  } catch (error) {
    if (!isCannotWait(error)) throw error;
    return { ino: 1, mode: S_IFDIR | 0o755, nlink: 1, uid: 0, gid: 0, size: 0, atimeNs: 0n, mtimeNs: 0n, ctimeNs: 0n };
  }
}
