// One listing may pass from thread to thread: through a descriptor that they share, or through a cached mount's record.
// So a thread that has fetched a directory's names leaves them in the core with their cookies, and others take them over.

import type { CoreCalls, Pointer } from "../../../core/calls.js";
import type { Core } from "../../../core/core.js";
import type { StoreHandles } from "../handles.js";
import { type ListedEntry, StoreListing } from "../listing.js";

// In the core's block, after its size. The stamp tells each block from those before it.
const STAMP = 4;
const JSON_TEXT = 8;

export class SharedCookies {
  readonly #core: Core;
  readonly #handles: StoreHandles;
  readonly #newStamp: () => number;
  /** What each of this thread's listings last had in common with the core. */
  readonly #agreed = new WeakMap<StoreListing, { stamp: number; entries: ListedEntry[] | undefined }>();

  constructor(core: Core, handles: StoreHandles, newStamp: () => number) {
    this.#core = core;
    this.#handles = handles;
    this.#newStamp = newStamp;
  }

  isCurrent(calls: CoreCalls, dentry: Pointer): boolean {
    const listing = this.#handles.ifOpen(dentry)?.listing;
    return ((listing && this.#agreed.get(listing)?.stamp) ?? 0) === this.#word(calls.cookiesOf(dentry), STAMP);
  }

  /** Call this before reading an entry, unless the listing `isCurrent`. */
  takeOver(calls: CoreCalls, dentry: Pointer): void {
    const [directory, block] = [this.#handles.directory(dentry), calls.cookiesOf(dentry)];
    directory.listing = undefined;
    if (!block) return;
    const text = new TextDecoder().decode(this.#core.view.range(block, this.#word(block, 0)).slice(JSON_TEXT));
    const entries = (JSON.parse(text) as [string, number][]).map(([name, cookie]) => ({ name, cookie }));
    const listing = (directory.listing = new StoreListing(directory.screen ?? directory.handle, entries));
    this.#agreed.set(listing, { stamp: this.#word(block, STAMP), entries: listing.entries });
  }

  /** Call this after reading an entry. Without the memory for it, each thread goes on with cookies of its own. */
  share(calls: CoreCalls, dentry: Pointer): void {
    const listing = this.#handles.ifOpen(dentry)?.listing;
    if (!listing?.entries || listing.entries === this.#agreed.get(listing)?.entries) return;
    const text = Buffer.from(JSON.stringify(listing.entries.map(({ name, cookie }) => [name, cookie])));
    const block = calls.replaceCookies(dentry, JSON_TEXT + text.length) >>> 0;
    const stamp = block && this.#newStamp();
    this.#agreed.set(listing, { stamp, entries: listing.entries });
    if (!block) return;
    this.#core.view.range(block + JSON_TEXT, text.length).set(text);
    this.#core.view.data.setInt32(block + STAMP, stamp, true);
  }

  #word(block: Pointer, offset: number): number {
    const { view } = this.#core;
    return block && view.contains(block >>> 0, JSON_TEXT) ? view.data.getInt32((block >>> 0) + offset, true) : 0;
  }
}
