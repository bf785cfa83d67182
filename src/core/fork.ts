// Copies a filesystem. All of its state is in its memory, so a copy of the pages in use is a copy of the filesystem.

import { PAGE_SIZE, WASM_PAGE } from "../../assembly/abi/core.js";
import { MOST_THREADS, SHARED_WORDS, SHARED_WORDS_SIZE, SLOT_SIZE, THREAD_TABLE } from "../../assembly/abi/threads.js";
import { errnoError } from "../base/errors.js";
import { Core, type Limits } from "./core.js";
import { FrozenPages } from "./frozen-pages.js";
import { takeMemory } from "./memories.js";
import type { StoreHost } from "./store-host.js";

/** An independent copy with its own limits, and with the same stores mounted. */
export function fork<Stores extends StoreHost>(core: Core<Stores>, limits: Limits, shared: boolean): Core<Stores> {
  return core.atomically("fork", () => {
    if (core.calls.hasForeignStores()) {
      throw errnoError("EXDEV", "fork", undefined, undefined, "only the thread that mounted a store can fork it");
    }
    // Frozen pages are reachable only from this thread, so a shared copy gets all of its pages at once.
    const copy = copyMemory(core, shared, shared ? undefined : freeze(core));
    if (copy.calls.shiftLimits(limits.blocks - core.limits.blocks, limits.inodes - core.limits.inodes)) {
      copy.dispose();
      throw errnoError("ENOSPC", "fork", undefined, undefined, "the files already take more than the new limits allow");
    }
    copy.limits = limits;
    copy.stores.inherit(core.stores);
    return copy;
  });
}

/** A copy for inspection. Its stores stay mounted but cannot be used, and they are not opened or forked. */
export function copyWithoutTasks<Stores extends StoreHost>(core: Core<Stores>): Core<Stores> {
  return core.atomically("fork", () => copyMemory(core, false));
}

/** Leaves out the pages in `frozen`, which the copy borrows instead. */
function copyMemory<Stores extends StoreHost>(core: Core<Stores>, shared: boolean, frozen?: FrozenPages): Core<Stores> {
  // If `core` is itself a fork, it must first fetch every page that it has borrowed. Offering its pages does that.
  if (shared && core.borrowed) offerPages(core);
  const { calls, view, usedBytes } = core;
  const memory = takeMemory(usedBytes / WASM_PAGE, shared);
  const bytes = new Uint8Array(memory.buffer);
  const limit = calls.pageCount();
  for (let page = 0; page < limit;) {
    const end = calls.scanPages(page, true, limit);
    for (; page < end; page++) {
      const first = page;
      while (page < end && !frozen?.has(page)) page++;
      if (page > first) bytes.set(view.range(first * PAGE_SIZE, (page - first) * PAGE_SIZE), first * PAGE_SIZE);
    }
    page = calls.scanPages(end, false, limit);
  }
  bytes.fill(0, SHARED_WORDS, SHARED_WORDS + SHARED_WORDS_SIZE);
  bytes.fill(0, THREAD_TABLE, THREAD_TABLE + MOST_THREADS * SLOT_SIZE);

  const copy = new Core(memory, core.limits, core.makeStores, undefined, core.changeLog);
  copy.borrowed = shared ? undefined : (frozen ?? core.borrowed);
  if (frozen) copy.calls.borrowPages();
  copy.calls.bootCopy();
  return copy;
}

/** The whole pages of all files as they are now. Forks of one state share one copy of them. */
function freeze(core: Core): FrozenPages {
  const changeCount = core.calls.changeCount();
  if (core.frozen?.changeCount === changeCount) return core.frozen;
  core.frozen = undefined;
  const addresses = offerPages(core);
  try {
    return (core.frozen = new FrozenPages(core.view.range(0, core.usedBytes), addresses, changeCount));
  } catch (cause) {
    throw Object.assign(errnoError("ENOMEM", "fork"), { cause });
  }
}

function offerPages(core: Core): Set<number> {
  core.calls.offerPages();
  const addresses = new Set(core.offered);
  core.offered.clear();
  return addresses;
}
