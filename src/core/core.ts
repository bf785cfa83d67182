import { HASH_KEY, HASH_KEY_SIZE, INITIAL_MEMORY, PAGE_SIZE, WASM_PAGE } from "../../assembly/abi/core.js";
import { errnoError } from "../base/errors.js";
import { decodeNameAt } from "../base/names.js";
import { fillRandom } from "../io/random.js";
import type { CoreCalls, Pointer } from "./calls.js";
import { FrozenPages } from "./frozen-pages.js";
import { instantiate } from "./instance.js";
import { MemoryView } from "./memory-view.js";
import type { StoreHost } from "./store-host.js";
import { Supervision } from "./supervision.js";
import type { Task } from "./task.js";
import { Watching } from "./watching.js";

export interface Limits {
  blocks: number;
  inodes: number;
}

const NOTHING: Uint8Array = new Uint8Array();

/** One filesystem's memory, and the instance through which the host calls it. */
export class Core<Stores extends StoreHost = StoreHost> {
  limits: Limits;
  readonly view: MemoryView;
  readonly calls: CoreCalls;
  readonly stores: Stores;
  readonly watching: Watching = new Watching(this);
  readonly supervision: Supervision = new Supervision(this);
  readonly tasks = new Set<Task>();
  /** The buffer that stands for the caller's memory during a host's call. */
  lent: Uint8Array = NOTHING;
  /** Add this to the address of a buffer in assembly/abi/core.ts to get the calling thread's copy of that buffer. */
  buffers = 0;
  /** The path of the file that caused the last refusal. */
  refusedPath = "";
  readonly #makeStores: (core: Core) => Stores;
  #reported: string[] = [];
  readonly #offered = new Set<number>();
  /** The pages that the last fork of this filesystem borrowed. The next fork reuses them if nothing has changed. */
  #frozen: FrozenPages | undefined;
  /** If this filesystem is a fork, the pages that it borrows. */
  #borrowed: FrozenPages | undefined;

  private constructor(limits: Limits, pages: number, makeStores: (core: Core) => Stores) {
    this.limits = limits;
    this.#makeStores = makeStores;
    this.stores = makeStores(this);
    this.view = new MemoryView(orOutOfMemory(() => new WebAssembly.Memory({ initial: pages })));
    this.calls = instantiate(this, { range: (address, length) => this.#lentRange(address, length) }).calls;
  }

  static boot<Stores extends StoreHost>(limits: Limits, makeStores: (core: Core) => Stores): Core<Stores> {
    const core = new Core(limits, INITIAL_MEMORY, makeStores);
    fillRandom(core.view.range(HASH_KEY, HASH_KEY_SIZE));
    core.calls.boot(limits.blocks, limits.inodes);
    return core;
  }

  fork(limits: Limits = this.limits): Core<Stores> {
    const copy = this.copyWithoutTasks(this.#freeze());
    if (copy.calls.shiftLimits(limits.blocks - this.limits.blocks, limits.inodes - this.limits.inodes)) {
      throw errnoError("ENOSPC", "fork", undefined, undefined, "the files already take more than the new limits allow");
    }
    copy.limits = limits;
    copy.stores.inherit(this.stores);
    return copy;
  }

  /** A copy of the in-memory tree alone. No store hears of it. */
  forkWithoutStores(): Core<Stores> {
    const copy = this.copyWithoutTasks();
    copy.calls.detachStores();
    return copy;
  }

  /** All state is in the memory, so a copy of the pages in use is a copy of the filesystem. Pages in `frozen` are borrowed. */
  copyWithoutTasks(frozen?: FrozenPages): Core<Stores> {
    if (this.stores.busy) throw errnoError("EDEADLK", "fork");
    const copy = new Core(this.limits, this.view.bytes.length / WASM_PAGE, this.#makeStores);
    const limit = this.calls.pageCount();
    for (let page = 0; page < limit;) {
      const end = this.calls.scanPages(page, true, limit);
      for (let address = page * PAGE_SIZE; address < end * PAGE_SIZE; address += PAGE_SIZE) {
        if (!frozen?.has(address)) copy.view.bytes.set(this.view.range(address, PAGE_SIZE), address);
      }
      page = this.calls.scanPages(end, false, limit);
    }
    copy.#borrowed = frozen ?? this.#borrowed;
    if (frozen) copy.calls.borrowPages();
    for (const task of this.tasks) {
      copy.calls.enter(task.address);
      copy.calls.exit();
    }
    return copy;
  }

  /** Ends a loan of `lent`, so that the buffer can be collected. */
  giveBack<T>(result: T): T {
    this.lent = NOTHING;
    return result;
  }

  text(address: Pointer, length: number): string {
    return decodeNameAt(this.view.bytes, address >>> 0, length);
  }

  reportName(name: Pointer, length: number): void {
    this.#reported.push(this.text(name, length));
  }

  offerPage(page: Pointer): void {
    this.#offered.add(page >>> 0);
  }

  fetchPage(page: Pointer): void {
    this.#borrowed?.thaw(page >>> 0, this.view.bytes);
  }

  /** The path that the last call reported. */
  takePath(): string {
    return `/${this.#reported.splice(0).reverse().join("/")}`;
  }

  pathOf(mount: Pointer, dentry: Pointer): string {
    this.calls.reportPath(mount, dentry);
    return this.takePath();
  }

  #freeze(): FrozenPages {
    if (this.stores.busy) throw errnoError("EDEADLK", "fork");
    const changeCount = this.calls.changeCount();
    if (this.#frozen?.changeCount === changeCount) return this.#frozen;
    this.#frozen = undefined;
    try {
      this.calls.offerPages();
      return (this.#frozen = orOutOfMemory(() => new FrozenPages(this.view.bytes, this.#offered, changeCount)));
    } finally {
      this.#offered.clear();
    }
  }

  #lentRange(address: number, length: number): Uint8Array {
    return length === this.lent.length ? this.lent : this.lent.subarray(address, address + length);
  }
}

function orOutOfMemory<T>(allocate: () => T): T {
  try {
    return allocate();
  } catch (cause) {
    throw Object.assign(errnoError("ENOMEM"), { cause });
  }
}
