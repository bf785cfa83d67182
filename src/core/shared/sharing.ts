// One thread's attachment to a shared filesystem: its slot in the table of threads, its waits, and the clean-up after
// threads that have ended. docs/architecture.md describes the whole design.

import { BELL, FIFO_CHANGES, POISONED, SLOT_PERMIT } from "../../../assembly/abi/threads.js";
import { errnoError } from "../../base/errors.js";
import { Mailbox } from "../../io/mailbox.js";
import type { CoreCalls, Pointer } from "../calls.js";
import type { Core, Limits } from "../core.js";
import { buildId, gateModule, stackProbe } from "../modules.js";
import type { Blocking } from "./blocking.js";
import * as liveness from "./liveness.js";
import { Lock, poisoned } from "./lock.js";
import { StoreRequests } from "./store-requests.js";
import { ThreadTable, slotOf } from "./thread-table.js";
import { Words } from "./words.js";

/** All that another thread needs to attach. It survives structured cloning. */
export interface Share {
  /** Tells one build of the package from another. Both threads must run the same one. */
  build: string;
  /** Unique to the filesystem. */
  name: string;
  changeLog: Int32Array;
  memory: WebAssembly.Memory;
  mailbox: SharedArrayBuffer;
  limits: Limits;
  lifetime: number;
  board?: SharedArrayBuffer;
  /**
   * The slot and buffers that `invite` has reserved for the thread that attaches. That thread borrows a task from the
   * `lender`, and if it `hasSiblings`, others borrow the same task.
   */
  thread?: { id: number; block: Pointer; lender: number; hasSiblings: boolean };
}

/** How often a thread that waits for a FIFO looks for threads that have ended, in milliseconds. */
const REAPING_INTERVAL = 100;
/** For how many milliseconds serving other threads may hold up this thread's event loop. */
const TIME_SLICE = 8;

/** This thread's attachments, by the filesystem's name. A thread has at most one to each, or it could wait for itself. */
const attachments = new Map<string, WeakRef<Sharing>>();
/**
 * Marks this thread as ended if its attachment is collected without being disposed of, so that others close its files.
 */
let collected: FinalizationRegistry<() => void> | undefined;

/** Other threads may need a store at any time, so an attachment that has mounted one lives until it is disposed of. */
const keepers = new Set<Sharing>();

export function attachedCore(name: string): Core | undefined {
  return attachments.get(name)?.deref()?.core;
}

export class Sharing {
  readonly core: Core;
  readonly id: number;
  readonly name: string;
  /** What this thread attached with, unless it is the first. */
  readonly given: Share | undefined;
  readonly mailbox: Mailbox;
  readonly requests: StoreRequests;
  readonly #words: Words;
  readonly #threads: ThreadTable;
  readonly #lock: Lock;
  readonly #watched = new Set<number>();
  /** The threads from `invite`. They borrow this thread's tasks. */
  readonly #invited = new Set<number>();
  #atomicDepth = 0;
  #listening = false;
  #detached = false;
  #releaseLifeLock: (() => void) | undefined;

  /** Without `share`, this is the first thread of a new filesystem. */
  constructor(core: Core, share?: Share) {
    this.core = core;
    this.given = share;
    this.name = share?.name ?? crypto.randomUUID();
    this.mailbox = new Mailbox(share?.mailbox);
    this.#words = new Words(core.view.memory);
    this.#threads = new ThreadTable(this.#words);
    this.id = share?.thread?.id ?? this.#threads.claim();
    this.requests = new StoreRequests(core, this.#words, this.#threads, this.id, this.mailbox);
    this.#lock = new Lock(this.#words, this.#threads, this.id, this.requests);
    this.#threads.setSystemId(this.id, liveness.ownSystemId());
    this.#register();
  }

  get holdsLock(): boolean {
    return this.#lock.held;
  }

  isPermitted(id: number): boolean {
    return this.#threads.isPermitted(id);
  }

  /** It may be wrong to say yes, except on Linux. This may cost a system call. */
  isRunning(id: number): boolean {
    return this.#threads.isPermitted(id) && this.#threads.isRunning(id) !== false;
  }

  /** Whether `locked` is running. */
  get isAtomic(): boolean {
    return this.#atomicDepth > 0;
  }

  /** Wraps an instance's exports so that each call holds the lock. */
  gate(exports: WebAssembly.Exports, { hasCall, endTry }: Blocking): CoreCalls {
    const gate = {
      memory: this.core.view.memory,
      id: this.id,
      permit: slotOf(this.id) + SLOT_PERMIT,
      probeStack: stackProbe(),
      contend: () => this.#lock.contend(),
      hasCall,
      endTry,
    };
    const { calls } = new WebAssembly.Instance(gateModule(), { gate, core: Object(Object.values(exports)) }).exports;
    const gated = Object.keys(exports).map((name, index) => [name, (calls as WebAssembly.Table).get(index)]);
    return Object.fromEntries(gated) as CoreCalls;
  }

  /** Runs `work` with the lock held, so that no other thread comes between its calls. `work` must not wait for a FIFO. */
  locked<T>(work: () => T): T {
    const taken = this.#lock.acquire();
    this.#atomicDepth++;
    try {
      return work();
    } finally {
      this.#atomicDepth--;
      if (taken) this.#lock.release();
    }
  }

  /** For an import of the core: runs `work` without the lock. If it throws, the guest unwinds with the lock free. */
  unlocked<T>(work: () => T): T {
    this.#lock.release();
    const result = work();
    this.#lock.acquire();
    return result;
  }

  /** For a long call, at a point where others may come in. Lets them, if one has been kept waiting. */
  giveWay(): void {
    if (this.#lock.keepsOthersWaiting) this.unlocked(() => {});
  }

  /** For an import of the core that is about to throw: the gate will not get to release the lock. */
  abandonCall(): void {
    this.#lock.release();
  }

  /** Rises whenever a FIFO changes or a store settles a promise. Read it before looking at either, and give it to `waitForFifo`. */
  get fifoChanges(): number {
    return this.#words.load(FIFO_CHANGES);
  }

  announceFifoChange(): void {
    this.#words.increment(FIFO_CHANGES);
    this.#words.ring();
  }

  waitForFifo(seen: number, milliseconds: number = Infinity): void {
    this.waitUntil(() => this.fifoChanges !== seen, milliseconds);
  }

  /**
   * Blocks until `done` returns true or the time is up, and meanwhile runs this thread's stores for other threads.
   * `done` is called again after each `ring`. Throws if this thread is evicted. The lock must not be held.
   */
  waitUntil(done: () => boolean, milliseconds: number = Infinity): void {
    let reaped = performance.now();
    for (const end = reaped + milliseconds; ;) {
      const heard = this.#words.load(BELL);
      const now = performance.now();
      if (done() || now >= end) return;
      if (this.#words.load(POISONED)) throw poisoned();
      if (!this.#threads.isPermitted(this.id)) this.#lock.acquire();
      if (now - reaped > REAPING_INTERVAL) {
        reaped = now;
        this.reap();
      }
      this.requests.serveBurst(Math.min(end - now, TIME_SLICE));
      this.#words.wait(BELL, heard, Math.min(end - now, REAPING_INTERVAL));
    }
  }

  /** Wakes every thread that is in `waitUntil` or is listening. */
  ring(): void {
    this.#words.ring();
  }

  /** From now on, serves other threads and delivers events whenever this thread's event loop is free. */
  listen(): void {
    if (this.#listening) return;
    this.#listening = true;
    void Sharing.#listenTo(new WeakRef(this), this.#words);
  }

  /** Call this once the thread has mounted a store. */
  keepStores(): void {
    keepers.add(this);
    this.listen();
  }

  /** What another thread needs to attach. */
  share(thread?: Share["thread"]): Share {
    const { view, limits, lifetime } = this.core;
    return {
      build: buildId(),
      changeLog: this.core.changeLog,
      name: this.name,
      memory: view.memory,
      mailbox: this.mailbox.buffer,
      board: this.core.stores.reach?.board,
      limits,
      lifetime,
      thread,
    };
  }

  /** Reserves a slot for a thread that is about to start, so that it can be evicted even before it has attached. */
  invite(hasSiblings: boolean): NonNullable<Share["thread"]> {
    this.reap();
    this.listen();
    const id = this.#threads.claim();
    const block = this.core.calls.addThread(id);
    if (block) {
      this.#invited.add(id);
      return { id, block, lender: this.id, hasSiblings };
    }
    this.#threads.free(id);
    throw errnoError("ENOMEM", "attach");
  }

  /**
   * Shuts threads out and closes all that they had open. Afterwards their Workers can be terminated at any instant. Their
   * calls throw ECANCELED, and so do their waits for FIFOs.
   */
  evict(...ids: number[]): void {
    this.core.atomically("evict", () => {
      for (const id of ids) this.#threads.revoke(id);
      for (const id of ids) this.core.calls.exitTasksOf(id);
    });
    this.requests.endOrphans();
    this.ring();
  }

  /** Evicts a thread that is known to have stopped running, and frees its slot. */
  forget(id: number): void {
    this.core.atomically("evict", () => {
      this.evict(id);
      this.core.calls.removeThread(id);
      this.#threads.free(id);
      this.#invited.delete(id);
    });
  }

  /** Forgets the threads that have ended without detaching. */
  reap(): void {
    for (const id of this.#threads.ids()) if (id !== this.id && this.#threads.isRunning(id) === false) this.forget(id);
  }

  /** Closes what this thread has open and frees its slot. The other threads go on, except those that it invited. */
  detach(): void {
    if (this.#detached) return;
    this.#detached = true;
    attachments.delete(this.name);
    const isKeeper = keepers.delete(this);
    collected!.unregister(this);
    try {
      this.core.atomically("dispose", () => {
        this.evict(...this.#invited);
        this.core.calls.exitTasksOf(this.id);
        // Other threads' host directories are closed below. The Worker may be terminated, so the lock is held briefly.
        if (isKeeper) this.core.stores.closeAll();
        this.core.calls.removeThread(this.id);
        this.#threads.free(this.id);
      });
    } catch {
      // The thread has been evicted or the filesystem is poisoned. Either way there is nothing left to close.
      this.#threads.markEnded(this.id);
    }
    this.core.stores.reach?.close();
    this.#releaseLifeLock?.();
    this.ring();
  }

  #register(): void {
    if (!collected) {
      collected = new FinalizationRegistry((markEnded) => markEnded());
      liveness.onOwnEnd(() => Sharing.#forEach((sharing) => sharing.detach()));
      liveness.onWorkerEnd((systemId) => Sharing.#forEach((sharing) => sharing.#workerEnded(systemId)));
    }
    attachments.set(this.name, new WeakRef(this));
    const farewell = makeFarewell(this.#threads, this.#words, this.name, this.id);
    this.#releaseLifeLock = farewell;
    collected.register(this, farewell, this);
    // In a browser, somebody must be listening in order to watch the Web Locks of the threads that attach.
    if (liveness.hasLifeLocks()) this.listen();
  }

  #workerEnded(systemId: number): void {
    for (const id of this.#threads.ids()) if (this.#threads.systemIdOf(id) === systemId) this.#threads.markEnded(id);
    this.#reapQuietly();
  }

  /** `reap` for event handlers, where nobody could catch an error. */
  #reapQuietly(): void {
    try {
      this.reap();
    } catch {
      // The next call on the filesystem throws the same error.
    }
  }

  #watchNewThreads(): void {
    for (const id of this.#threads.ids()) {
      if (id === this.id || this.#watched.has(id) || !this.#threads.isWatchable(id)) continue;
      this.#watched.add(id);
      liveness.onLifeLockFree(lifeLockName(this.name, id), () => {
        this.#watched.delete(id);
        this.#threads.markEnded(id);
        if (!this.#detached) this.#reapQuietly();
      });
    }
  }

  #attend(): void {
    this.requests.endOrphans();
    this.requests.serveBurst(TIME_SLICE);
    this.core.stores.reach?.tidy();
    this.core.watching.deliverIfAny();
    if (liveness.hasLifeLocks()) this.#watchNewThreads();
  }

  /** Holds the attachment weakly, so that listening alone does not keep a filesystem that nobody uses alive. */
  static async #listenTo(reference: WeakRef<Sharing>, words: Words): Promise<void> {
    const attend = (): boolean => {
      const sharing = reference.deref();
      if (!sharing || sharing.#detached) return false;
      sharing.#attend();
      return true;
    };
    await undefined;
    while (attend()) {
      // Serving requests increments BELL, so read it only now. Then check once more, to miss nothing that came before
      // the read.
      const heard = words.load(BELL);
      attend();
      await words.nextRing(heard);
    }
  }

  static #forEach(visit: (sharing: Sharing) => void): void {
    for (const reference of [...attachments.values()]) {
      const sharing = reference.deref();
      if (sharing) visit(sharing);
    }
  }
}

function lifeLockName(name: string, id: number): string {
  return `wasi-linuxfs thread ${name} ${id}`;
}

/**
 * Takes the thread's Web Lock, and returns a function that marks the thread as ended. That function must not refer to
 * the `Sharing`, or the `Sharing` could never be collected.
 */
function makeFarewell(threads: ThreadTable, words: Words, name: string, id: number): () => void {
  let release = (): void => {};
  const held = (): void => {
    threads.markWatchable(id);
    words.ring();
  };
  liveness.holdLifeLock(lifeLockName(name, id), held, new Promise((resolve) => (release = resolve)));
  return () => {
    if (!attachments.get(name)?.deref()) attachments.delete(name);
    threads.markEnded(id);
    release();
    words.ring();
  };
}
