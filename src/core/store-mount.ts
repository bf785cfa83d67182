import { checkObject } from "../arguments.js";
import { errnoError } from "../errors.js";
import type { Store, StoreAttributes, StoreDirectory } from "../store.js";
import type { Pointer } from "./calls.js";
import type { Core } from "./core.js";

const DEVICE_SHIFT = 48n;
const LARGEST_CHARGE = 0x7fffffff;

/** One mounting of a store: its share of the limits, and the numbering of its inodes. */
export class StoreMount {
  /** The store's directories that are open but have no users, oldest first. */
  readonly idle = new Set<Pointer>();
  /** How many of the store's files and directories guests have open. */
  opened = 0;
  readonly maxOpen: number;
  readonly #core: Core;
  readonly #store: Store;
  #devices: StoreAttributes["dev"][] = [];
  /** The dentry of its top directory, while it is mounted. */
  #top: Pointer | undefined;
  #blocks = 0;
  #inodes = 0;
  #detached = false;

  constructor(core: Core, store: Store) {
    this.#core = core;
    this.#store = store;
    this.maxOpen = store.maxOpen ?? Infinity;
  }

  open(): StoreDirectory {
    const top = this.#store.open({ charge: (blocks, inodes) => this.#charge(blocks, inodes) });
    checkObject(top, "store.open()");
    return top;
  }

  /** Books what the store charged while it was being opened. */
  attach(top: Pointer): void {
    this.#top = top;
    this.#core.calls.chargeStore(top, this.#blocks, this.#inodes);
  }

  detach(): void {
    this.#detached = true;
  }

  /** The fork's memory has this mount's charges in it, and its store will make its own. */
  copyFor(fork: Core, top: Pointer): StoreMount {
    fork.calls.chargeStore(top, -this.#blocks, -this.#inodes);
    const copy = new StoreMount(fork, this.#store.fork?.() ?? this.#store);
    copy.#devices = [...this.#devices];
    return copy;
  }

  /** The core shows one device for each mount, so a store's further devices are folded into its inode numbers. */
  inodeNumber({ dev, ino }: Pick<StoreAttributes, "dev" | "ino">): bigint {
    if (dev === undefined) return BigInt(ino);
    let index = this.#devices.indexOf(dev);
    if (index < 0) index = this.#devices.push(dev) - 1;
    return index ? BigInt(ino) ^ (BigInt(index) << DEVICE_SHIFT) : BigInt(ino);
  }

  #charge(blocks: number, inodes: number): void {
    if (this.#detached) return;
    if (!(Math.abs(blocks) <= LARGEST_CHARGE && Math.abs(inodes) <= LARGEST_CHARGE)) throw errnoError("ENOSPC");
    const { calls } = this.#core;
    const refused = this.#top
      ? calls.chargeStore(this.#top, blocks, inodes)
      : this.#blocks + blocks > calls.freeBlocks() || this.#inodes + inodes > calls.freeInodes();
    if (refused) throw errnoError("ENOSPC");
    this.#blocks += blocks;
    this.#inodes += inodes;
  }
}
