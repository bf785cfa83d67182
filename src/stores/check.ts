import { checkInteger, invalidType } from "../base/arguments.js";
import type { Store } from "./contract.js";

/** Refuses a memfs `Volume` or node:fs itself, which have an `open` method too and could be mistaken for a store. */
export function checkStore(store: Store, name: string): void {
  if (typeof store?.open !== "function" || "openSync" in store) {
    throw invalidType(name, "a store, such as hostDirectory(path) or nodeFsStore(volume)", store);
  }
  if (store.maxOpen !== undefined) checkInteger(store.maxOpen, `${name}.maxOpen`, 1);
}
