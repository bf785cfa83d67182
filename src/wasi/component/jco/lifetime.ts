import type { Budget } from "../budget.js";
import type { End, Ends, HostRead } from "./internals.js";
import type { Listing } from "./tables.js";

/** Frees a stream or a future once it is of no further use. jco would keep it for ever, even with both ends dropped. */
export class Lifetime {
  readonly writeEnd: End;
  /** Whether the host is the writer. jco does not drop the host's end when the guest drops the other. */
  hostWrites = false;
  /** What the host was given when the guest last passed it the reading end. */
  passed: object | undefined;
  readonly #readEnd: End;
  readonly #budget: Budget;
  #charged: number;
  #listings: Listing[] = [];

  constructor({ readEnd, writeEnd }: Ends, hostRead: HostRead, budget: Budget, bytes: number) {
    budget.charge(bytes);
    this.writeEnd = writeEnd;
    this.#readEnd = readEnd;
    this.#budget = budget;
    this.#charged = bytes;
    for (const end of [readEnd, writeEnd]) {
      const { drop } = end;
      end.drop = (options) => {
        drop.call(end, options);
        this.#freeIfUnused();
      };
    }
    // A host that has awaited a future, or iterated over a stream to its end, will not think of disposing of it.
    const read = readEnd[hostRead];
    readEnd[hostRead] = (options) =>
      read.call(readEnd, options).finally(() => {
        if (readEnd.isDoneState() && !readEnd.isDropped()) readEnd.drop({ allowPendingEvent: true });
      });
  }

  /** Adds to what must be removed from jco's tables at the end. */
  own(listings: Listing[]): void {
    this.#listings = [...this.#listings.filter(isCurrent), ...listings];
  }

  #freeIfUnused(): void {
    if (!this.#readEnd.isDropped() || !(this.hostWrites || this.writeEnd.isDropped())) return;
    // jco tells the host of a drop through the event loop.
    if (this.hostWrites || this.passed) this.#budget.refundNextTurn(this.#charged);
    else this.#budget.refund(this.#charged);
    this.#charged = 0;
    for (const listing of this.#listings.splice(0)) if (isCurrent(listing)) listing.table.remove(listing.index);
  }
}

/** jco itself removes an end that a guest drops, or passes to another guest, and may then reuse the index. */
function isCurrent({ table, index, entry }: Listing): boolean {
  return table.get(index) === entry;
}
