import { errnoError } from "../../base/errors.js";
import type { Store, StoreDirectory, StoreHandle, StoreQuota } from "../contract.js";
import type { Pointer } from "../../core/calls.js";
import type { Core } from "../../core/core.js";
import type { StoreState } from "../common/open-handle.js";
import { isPromptOverlay, mayWait, openStore, stateOf } from "../common/open.js";
import { offersShortcuts, type Shortcuts } from "../common/shortcuts.js";
import type { StoreNumbering } from "./numbering.js";
import type { Step } from "./patterns.js";

const LARGEST_CHARGE = 0x7fffffff;

/** One mounting of a store: its share of the limits, and the numbering of its inodes. */
export class StoreMount {
  /** The store's directories that are open but have no users, oldest first. */
  readonly idle = new Set<Pointer>();
  /** By inode number, the directories that the core has let go of while a change waits. Its next try needs the same handles. */
  readonly lingering = new Map<bigint, StoreDirectory>();
  /** How many of the store's files and directories guests have open. */
  opened = 0;
  readonly maxOpen: number;
  readonly store: Store;
  readonly state: StoreState;
  readonly mayWait: boolean;
  readonly numbering: StoreNumbering;
  /** The patterns of the names that it hides. */
  readonly hide: Step[];
  readonly hasShortcuts: boolean;
  /** Its handles need no checking, and offer the shortcut `leadsTo`. */
  readonly #isPromptOverlay: boolean;
  readonly #core: Core;
  /** The dentry of its top directory, while it is mounted. */
  #top: Pointer | undefined;
  #blocks = 0;
  #inodes = 0;
  #detached = false;

  constructor(core: Core, store: Store, numbering: StoreNumbering, hide: Step[]) {
    this.#core = core;
    this.store = store;
    this.state = stateOf(store);
    this.mayWait = mayWait(store);
    this.numbering = numbering;
    this.hide = hide;
    this.hasShortcuts = offersShortcuts(store);
    this.#isPromptOverlay = isPromptOverlay(store);
    this.maxOpen = store.maxOpen ?? Infinity;
  }

  open(): StoreDirectory {
    const quota: StoreQuota = {
      charge: (blocks, inodes) => this.#charge(blocks, inodes),
      now: () => (this.#detached ? BigInt(Date.now()) * 1_000_000n : this.#core.calls.nextTimestamp()),
      cacheEpoch: () => (this.#top && !this.#detached ? this.#core.calls.cacheEpoch(this.#top) : 0),
    };
    return this.#isPromptOverlay ? this.store.open(quota) : openStore(this.store, quota);
  }

  /** The core's only way to a handle's shortcuts. */
  shortcutsOf(handle: StoreHandle | undefined): Shortcuts | undefined {
    return this.hasShortcuts || this.#isPromptOverlay ? (handle as Shortcuts) : undefined;
  }

  /** Charges the filesystem for what the store asked for while it was being opened. */
  attach(top: Pointer): void {
    this.#top = top;
    this.#core.calls.chargeStore(top, this.#blocks, this.#inodes);
  }

  detach(): void {
    this.#detached = true;
  }

  /** The fork's memory starts with this mount's charges. They are refunded, since `store` will charge for itself. */
  copyFor(fork: Core, top: Pointer, store: Store, numbering: StoreNumbering): StoreMount {
    fork.calls.chargeStore(top, -this.#blocks, -this.#inodes);
    return new StoreMount(fork, store, numbering, this.hide);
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
