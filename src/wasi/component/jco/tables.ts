// Charges for the tables of jco's runtime, which a guest can fill without ever calling the host.

import type { Budget } from "../budget.js";
import type { IndexSpace, Table } from "./internals.js";

export type TableClass = new (...args: unknown[]) => Table;

/** One place where jco has put an entry. */
export interface Listing {
  table: Table;
  index: number;
  entry: unknown;
}

/** The memory that jco keeps for a handle, for an entry in a table, and for a thread with its task. */
const HANDLE_BYTES = 256;
const ENTRY_BYTES = 256;
const THREAD_BYTES = 8192;

/** Returns a map for the spaces from which jco numbers handles. */
export function chargedSpaces(budget: Budget): Map<unknown, IndexSpace> {
  return new (class extends Map<unknown, IndexSpace> {
    override set(key: unknown, space: IndexSpace): this {
      const { alloc, release } = space;
      space.alloc = () => (budget.charge(HANDLE_BYTES), alloc.call(space));
      space.release = (index) => (budget.refund(HANDLE_BYTES), release.call(space, index));
      return super.set(key, space);
    }
  })();
}

/** jco keeps streams, futures, subtasks, threads, waitable sets and error contexts in tables of this one class. */
export function chargedTables(Base: TableClass, budget: Budget, onInsert: (listing: Listing) => void): TableClass {
  return class extends Base {
    readonly #charges: number[] = [];

    override insert(entry: unknown): number {
      const bytes = sizeOf(entry);
      budget.charge(bytes);
      const index = super.insert(entry);
      this.#charges[index] = bytes;
      onInsert({ table: this, index, entry });
      return index;
    }

    override remove(index: number): unknown {
      const entry = super.remove(index);
      // jco does not check every index, and a refund of `undefined` would lift the limit.
      budget.refund(this.#charges[index] ?? 0);
      return entry;
    }
  };
}

/** Strings count because an error context holds a message, of any length that the guest likes. */
function sizeOf(entry: unknown): number {
  if (typeof entry !== "object" || entry === null) return ENTRY_BYTES;
  if ("taskID" in entry) return THREAD_BYTES;
  return Object.values(entry).reduce(
    (sum, value) => sum + (typeof value === "string" ? 2 * value.length : 0),
    ENTRY_BYTES,
  );
}
