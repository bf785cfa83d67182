// Watches, as inotify has them. The core queues events during a call, and this reads the queue once the call is over.

import { STAT } from "../../assembly/abi/core.js";
import { ENOMEM } from "../../assembly/abi/errno.js";
import * as events from "../../assembly/abi/events.js";
import { decodeNameAt } from "../base/names.js";
import { soon } from "../base/promises.js";
import type { Pointer } from "./calls.js";
import type { Core } from "./core.js";
import { type Path, Task } from "./task.js";

export interface ChangeEvent {
  /** The IN_ flags of assembly/abi/events.ts. IN_Q_OVERFLOW means that events are missing from here on. */
  mask: number;
  /** Relative to the watched directory. It is empty if the event is about the watched file itself. */
  path: string;
}

export type ChangeListener = (events: ChangeEvent[]) => void;

interface WatchOptions {
  recursive?: boolean;
  /** Called if the filesystem is disposed of while the watch is open. */
  onDispose?: () => void;
}

export interface Watch {
  close(): void;
  /** While a watch of a shared filesystem is referenced, as it is at first, it keeps a Node process running. */
  ref(): void;
  unref(): void;
}

const KEEP_ALIVE_INTERVAL = 60_000;

/** All the watches that one thread has on one filesystem. They share a task, which owns their queue. */
export class Watching {
  readonly #core: Core;
  readonly #listeners = new Map<number, ChangeListener>();
  readonly #onDispose = new Map<number, () => void>();
  #task: Task | undefined;
  #queue: Pointer = 0;
  #lastId = events.EVERY_WATCH;
  #announced = false;
  readonly #referenced = new Set<number>();
  #keepAlive: ReturnType<typeof setInterval> | undefined;

  constructor(core: Core) {
    this.#core = core;
  }

  /** Follows symlinks. Throws an errno error if there is nothing at `path`. */
  watch(path: Path, { recursive = false, onDispose }: WatchOptions, listener: ChangeListener): Watch {
    const core = this.#core;
    const task = (this.#task ??= new Task(core, { name: "watch", maxOpenFiles: 0 }));
    const id = ++this.#lastId;
    this.#queue = task.enter().openQueue();
    const error = this.#queue ? task.enter().addWatch(task.path(path), id, recursive) : -ENOMEM;
    if (error) {
      const failure = task.errorFor(error, "watch", typeof path === "string" ? path : undefined);
      this.#endIfIdle();
      throw failure;
    }
    const address = core.view.data.getUint32(core.buffers + STAT, true);
    this.#listeners.set(id, listener);
    if (onDispose) this.#onDispose.set(id, onDispose);
    const close = (): void => {
      this.#onDispose.delete(id);
      this.#setReferenced(id, false);
      if (!this.#listeners.delete(id) || task.exited) return;
      task.enter().removeWatch(address);
      this.#endIfIdle();
    };
    const ref = (): void => this.#setReferenced(id, this.#listeners.has(id));
    ref();
    core.sharing?.listen();
    return { close, ref, unref: () => this.#setReferenced(id, false) };
  }

  /** Stops every watch, and delivers nothing more. */
  closeAll(): void {
    for (const id of this.#listeners.keys()) this.#setReferenced(id, false);
    this.#listeners.clear();
    for (const notify of this.#onDispose.values()) notify();
  }

  /** Delivers the events that other threads have queued. It looks at the queue's length without taking the lock. */
  deliverIfAny(): void {
    if (this.#task && this.#core.view.range(this.#queue, 4).some(Boolean)) this.#deliverSoon();
  }

  /** The core calls this in the middle of a call, so the queue is read later. */
  announce(): void {
    this.#core.sharing?.ring();
    if (this.#task) this.#deliverSoon();
  }

  #deliverSoon(): void {
    if (this.#announced) return;
    this.#announced = true;
    soon(() => this.#deliver());
  }

  #deliver(): void {
    this.#announced = false;
    if (!this.#task || this.#task.exited) return;
    for (const [id, batch] of this.#takeBatches(this.#task)) {
      // Each listener gets its own microtask, so that one that throws does not stop the others.
      soon(() => this.#listeners.get(id)?.(batch));
    }
  }

  /** Splits the queue into runs of events for one watch, so that listeners hear of changes in the order they were made. */
  #takeBatches(task: Task): [id: number, batch: ChangeEvent[]][] {
    const bytes = (inbox ??= new Uint8Array(events.QUEUE_CAPACITY));
    const calls = task.enter();
    this.#core.lent = bytes;
    const end = this.#core.giveBack(calls.takeEvents(this.#queue, 0));
    const data = new DataView(bytes.buffer);
    const batches: [number, ChangeEvent[]][] = [];
    for (let at = 0; at < end;) {
      const id = data.getInt32(at + events.EVENT_WATCH, true);
      const length = data.getInt32(at + events.EVENT_PATH_LENGTH, true);
      const mask = data.getInt32(at + events.EVENT_MASK, true);
      const event = { mask, path: decodeNameAt(bytes, at + events.EVENT_PATH, length) };
      if (id === events.EVERY_WATCH) for (const each of this.#listeners.keys()) batches.push([each, [event]]);
      else if (batches.at(-1)?.[0] === id) batches.at(-1)![1].push(event);
      else batches.push([id, [event]]);
      at += (events.EVENT_PATH + length + 3) & ~3;
    }
    return batches;
  }

  /**
   * Keeps the process alive only for a shared filesystem, since only another thread can change files while this one is
   * idle.
   */
  #setReferenced(id: number, referenced: boolean): void {
    if (referenced && this.#core.sharing) this.#referenced.add(id);
    else this.#referenced.delete(id);
    // The timer also keeps this object, and so the filesystem, from being collected.
    if (this.#referenced.size > 0) this.#keepAlive ??= setInterval(() => this.deliverIfAny(), KEEP_ALIVE_INTERVAL);
    else this.#keepAlive = void clearInterval(this.#keepAlive);
  }

  #endIfIdle(): void {
    if (this.#listeners.size > 0) return;
    this.#task?.exit();
    this.#task = undefined;
  }
}

/** Where a queue's events are copied to be decoded. One buffer serves every filesystem. */
let inbox: Uint8Array | undefined;
