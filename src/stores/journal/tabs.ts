// A browser has no processes to ask about. So all tabs and Workers of a site apply and recover under one Web Lock, which
// the browser releases however its holder ends. Whoever has the lock knows that the writers of this browser's other
// journals have ended. It proves nothing about another site or browser, so a journal records which one wrote it.

import { refusal } from "../common/refusal.js";
import type { AsyncStore } from "../contract.js";

const LOCK = "wasi-linuxfs-apply";
const DATABASE = "wasi-linuxfs-browser-";
/** How long to wait for another process or tab to finish applying. */
export const PATIENCE_MS = 10_000;

let name: string | undefined;
let isLocked = false;

/** A name for this site in this browser, while this thread has the lock. */
export const lockingBrowser = (): string | undefined => (isLocked ? name : undefined);

/** Runs `work`, which applies to `stores` or recovers them, while no other tab does. */
export async function withTabsLock<Result>(stores: AsyncStore[], work: () => Promise<Result>): Promise<Result> {
  const locks = globalThis.indexedDB && globalThis.navigator?.locks;
  if (!locks || stores.every(({ facts }) => facts?.keepsNoJournal)) return work();
  const signal = AbortSignal.timeout(PATIENCE_MS);
  let hasBegun = false;
  try {
    return await locks.request(LOCK, { signal }, async () => {
      hasBegun = true;
      name ??= await nameBrowser();
      isLocked = true;
      return work().finally(() => (isLocked = false));
    });
  } catch (error) {
    if (hasBegun) throw error;
    if (signal.aborted) throw refusal("EBUSY", "another tab or call is applying changes or recovering a folder");
    // A sandboxed frame is refused every lock.
    return work();
  }
}

/** The name is that of an empty database. If it cannot be kept, it matches no later one, and recovering needs `force`. */
async function nameBrowser(): Promise<string> {
  const fresh = DATABASE + crypto.randomUUID();
  try {
    const known = (await indexedDB.databases()).find(({ name }) => name?.startsWith(DATABASE));
    if (known) return known.name!;
    const request = indexedDB.open(fresh);
    await new Promise((resolve) => (request.onsuccess = request.onerror = resolve));
    request.result.close();
  } catch {
    // The user has turned storage off.
  }
  return fresh;
}
