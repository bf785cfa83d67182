import { FIRST_THREAD, HASH_KEY, HASH_KEY_SIZE, INITIAL_MEMORY } from "../../assembly/abi/core.js";
import { PAGE_SIZE, THREAD_SIZE, WASM_PAGE } from "../../assembly/abi/core.js";
import { codedError } from "../base/arguments.js";
import { errnoError } from "../base/errors.js";
import { decodeName, decodeNameAt } from "../base/names.js";
import { fillSeed } from "../io/random.js";
import type { CoreCalls, Pointer } from "./calls.js";
import { changeLog } from "./change-log.js";
import type { FrozenPages } from "./frozen-pages.js";
import { type Caller, instantiate } from "./instance.js";
import { emptyMemory, recycleMemory, takeMemory } from "./memories.js";
import { MemoryView } from "./memory-view.js";
import { type Share, Sharing } from "./shared/sharing.js";
import type { StoreHost } from "./store-host.js";
import { Supervision } from "./supervision.js";
import type { Task } from "./task.js";
import { Watching } from "./watching.js";

export interface Limits {
  blocks: number;
  inodes: number;
}

export type MakeStores<Stores> = (core: Core) => Stores;

const NOTHING: Uint8Array = new Uint8Array();
const DISPOSED = new Proxy({} as CoreCalls, { get: () => throwDisposed });

let lastLifetime = 0;

/** One filesystem's memory, and the instance through which this thread's JavaScript calls it. */
export class Core<Stores extends StoreHost = StoreHost> {
  limits: Limits;
  calls: CoreCalls;
  readonly view: MemoryView;
  /** Distinguishes this filesystem from others that use the same memory before or after it. */
  readonly lifetime: number;
  /** Set if the filesystem is shared between threads. */
  readonly sharing: Sharing | undefined;
  readonly changeLog: Int32Array;
  readonly makeStores: MakeStores<Stores>;
  readonly stores: Stores;
  readonly supervision: Supervision = new Supervision(this);
  readonly watching: Watching = new Watching(this);
  /** The tasks that this thread has made. */
  readonly tasks = new Set<Task>();

  /** The buffer that stands for the caller's memory during a call from JavaScript. */
  lent: Uint8Array = NOTHING;
  /** Add this to the address of a buffer in assembly/abi/core.ts to get the calling thread's copy of that buffer. */
  buffers = 0;
  /** What this thread's own instance knows of its caller. Components call through it, and may have a deadline. */
  readonly caller: Pick<Caller, "deadline"> = {};
  /** The path of the file that caused the last refusal. */
  refusedPath = "";
  #reported: string[] = [];

  /** The pages that the last fork of this filesystem borrowed. The next fork reuses them if nothing has changed. */
  frozen: FrozenPages | undefined;
  /** If this filesystem is a fork, the pages that it borrows. */
  borrowed: FrozenPages | undefined;
  /** The pages that the core has offered to a fork so far. */
  readonly offered = new Set<number>();

  /** Makes an instance over `memory` and calls nothing. Give `share` to join the threads that use that memory already. */
  constructor(
    memory: WebAssembly.Memory,
    limits: Limits,
    makeStores: MakeStores<Stores>,
    share?: Share,
    log: Int32Array | undefined = share?.changeLog,
  ) {
    this.changeLog = changeLog(log);
    this.limits = limits;
    this.view = new MemoryView(memory);
    this.lifetime = share?.lifetime ?? (lastLifetime = (lastLifetime % 2 ** 30) + 1);
    this.makeStores = makeStores;
    this.stores = makeStores(this);
    this.sharing = this.view.shared ? new Sharing(this, share) : undefined;
    if (share) this.#takeBuffers(share.thread?.block ?? this.#instantiate().addThread(this.sharing!.id));
    this.calls = this.#instantiate();
  }

  static boot<Stores extends StoreHost>(limits: Limits, shared: boolean, makeStores: MakeStores<Stores>): Core<Stores> {
    const core = new Core(takeMemory(INITIAL_MEMORY, shared), limits, makeStores);
    fillSeed(core.view.range(HASH_KEY, HASH_KEY_SIZE));
    core.calls.boot(limits.blocks, limits.inodes);
    return core;
  }

  get disposed(): boolean {
    return this.calls === DISPOSED;
  }

  /** How much of the memory the filesystem has put to use, in whole Wasm pages. The rest has never been touched. */
  get usedBytes(): number {
    return Math.ceil((this.calls.pageCount() * PAGE_SIZE) / WASM_PAGE) * WASM_PAGE;
  }

  /** Runs `work` so that no other thread comes between its calls. `name` is for the error if a store is running. */
  atomically<T>(name: string, work: () => T): T {
    const checked = (): T => {
      if (this.disposed) throwDisposed();
      if (this.stores.busy) throw errnoError("EDEADLK", name);
      return work();
    };
    return this.sharing ? this.sharing.locked(checked) : checked();
  }

  /** Ends this thread's tasks and stores. Unless other threads share the memory, the next filesystem may then reuse it. */
  dispose(): void {
    if (this.disposed) return;
    // Without the lock, a store that is busy is another thread's.
    if (this.stores.busy && (this.sharing?.holdsLock ?? true)) throw errnoError("EDEADLK", "dispose");
    const { memory } = this.view;
    const used = this.sharing ? 0 : this.usedBytes;
    this.watching.closeAll();
    if (this.sharing) {
      this.sharing.detach();
      for (const task of this.tasks) task.forget();
    } else {
      for (const task of this.tasks) task.exit();
      this.stores.closeAll();
    }
    this.calls = DISPOSED;
    this.frozen = this.borrowed = undefined;
    this.view.replace(emptyMemory());
    if (!this.sharing) recycleMemory(memory, used);
  }

  /** Drops the reference to the buffer in `lent`, so that it can be collected, and returns `result`. */
  giveBack<T>(result: T): T {
    this.lent = NOTHING;
    return result;
  }

  /** Decodes a name that is in the core's memory. */
  text(address: Pointer, length: number): string {
    const { view } = this;
    // Browsers refuse to decode shared memory.
    return view.shared
      ? decodeName(view.range(address, length).slice())
      : decodeNameAt(view.bytes, address >>> 0, length);
  }

  reportName(name: Pointer, length: number): void {
    this.#reported.push(this.text(name, length));
  }

  offerPage(page: Pointer): void {
    this.offered.add(page >>> 0);
  }

  fetchPage(page: Pointer): void {
    this.borrowed?.thaw(page >>> 0, this.view.bytes);
  }

  /** What the last call reported, in order. */
  takeReported(): string[] {
    return this.#reported.splice(0);
  }

  /** The path that the last call reported. */
  takePath(): string {
    return `/${this.takeReported().reverse().join("/")}`;
  }

  pathOf(mount: Pointer, dentry: Pointer): string {
    this.calls.reportPath(mount, dentry);
    return this.takePath();
  }

  #instantiate(): CoreCalls {
    const range = (address: number, length: number): Uint8Array =>
      length === this.lent.length ? this.lent : this.lent.subarray(address, address + length);
    return instantiate(this, Object.assign(this.caller, { range })).calls;
  }

  #takeBuffers(block: Pointer): void {
    if (!block) throw errnoError("ENOMEM", "attach");
    this.buffers = (block >>> 0) - FIRST_THREAD;
    this.view.contains(block >>> 0, THREAD_SIZE);
  }
}

export function throwDisposed(): never {
  throw codedError(new Error("the FileSystem has been disposed of"), "ERR_WASI_DISPOSED");
}
