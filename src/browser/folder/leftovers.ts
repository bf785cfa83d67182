// A file cannot be read once it has been removed, so one that is deleted while open is kept under a hidden name at the
// top, as a leftover. Its tab holds a Web Lock of that name, which the browser releases however the tab ends. So a
// leftover whose lock is free belongs to no one.

import { isLeftover, newLeftoverName } from "../../stores/node-fs/disk/leftovers.js";
import { pathIn, type Disk } from "./disk.js";

/** The leftovers of this thread, each with what unlocks it. Where there are no Web Locks, only these are spared. */
const held = new Map<string, () => void>();

const locks = (): LockManager | undefined => globalThis.navigator?.locks;

/** Chromium writes to NAME.crswap, and renames that at the end. */
export const isHidden = (name: string): boolean => isLeftover(name) || /.\.crswap$/is.test(name);

/** Runs `work` while no other tab or Worker of the site holds the lock `name`. */
export async function withLock<Result>(name: string, work: () => Promise<Result>): Promise<Result> {
  let started: Promise<Result> | undefined;
  // A sandboxed frame is refused every lock, and goes without.
  await locks()
    ?.request(`wasi-linuxfs-folder/${name}`, () => (started = work()))
    .catch(() => {});
  return started ?? work();
}

/** Resolves to a name that no clean-up touches until it is given to `dropLeftover`. */
export function claimLeftover(): Promise<string> {
  const name = newLeftoverName();
  return new Promise((claimed) => {
    void withLock(name, () => new Promise<void>((unlock) => (held.set(name, unlock), claimed(name))));
  });
}

export async function dropLeftover(disk: Disk, name: string): Promise<void> {
  // What stays is still hidden, and a later clean-up tries again.
  await disk.remove(name).catch(() => {});
  held.get(name)?.();
  held.delete(name);
}

/** Removes those of the hidden `names` in `directory` that no tab is using. A swap file that is in use gives EBUSY. */
export async function clearHidden(disk: Disk, directory: string, names: string[]): Promise<void> {
  const { held: taken = [] } =
    (await locks()
      ?.query?.()
      .catch(() => {})) ?? {};
  for (const name of names) {
    const isInUse = held.has(name) || taken.some((lock) => lock.name === `wasi-linuxfs-folder/${name}`);
    if (!isInUse) await disk.remove(pathIn(directory, name));
  }
}
