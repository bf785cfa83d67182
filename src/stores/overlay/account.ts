import type { StoreQuota } from "../contract.js";

/** What an overlay holds in memory. Each filesystem that it is mounted in is charged all of it. */
export class Account implements StoreQuota {
  #blocks = 0;
  #inodes = 0;
  #lastTime = 0n;
  #epoch = 0;
  readonly #epochs = new WeakMap<StoreQuota, number>();
  /**
   * The quotas of the filesystems that have the overlay mounted. If there are several they are held weakly, so that the
   * overlay does not keep alive a filesystem that was dropped without unmounting it. A single one is held strongly: a
   * `WeakRef` keeps its target until the event loop turns, and so would keep every fork that a loop makes.
   */
  #payers: Pick<WeakRef<StoreQuota>, "deref">[] = [];

  /** The caller must keep `quota` alive. */
  addPayer(quota: StoreQuota): void {
    quota.charge(this.#blocks, this.#inodes);
    const others = this.#payers.flatMap((payer) => payer.deref() ?? []);
    this.#payers = others.length ? [...others, quota].map((payer) => new WeakRef(payer)) : [{ deref: () => quota }];
  }

  removePayer(quota: StoreQuota): void {
    this.#payers = this.#payers.filter((payer) => payer.deref() !== quota);
    quota.charge(-this.#blocks, -this.#inodes);
  }

  /** The time by the clock of a filesystem that the overlay is mounted in. No two readings are equal. */
  now(): bigint {
    let time;
    for (let at = 0; time === undefined && at < this.#payers.length; at++) time = this.#payers[at].deref()?.now?.();
    time ??= BigInt(Date.now()) * 1_000_000n;
    // Each filesystem has its own counter within a millisecond, so with several of them the time could step back.
    const isBehind = time <= this.#lastTime && this.#lastTime - time < 1_000_000n;
    return (this.#lastTime = isBehind ? this.#lastTime + 1n : time);
  }

  /** 0 unless a mount is cached. It rises when no mount has kept its cache since the last time of asking. */
  cacheEpoch(): number {
    let [isCached, isKept] = [false, false];
    for (const payer of this.#payers) {
      const quota = payer.deref();
      const epoch = quota?.cacheEpoch?.();
      if (!epoch) continue;
      isCached = true;
      if (this.#epochs.get(quota!) === epoch) isKept = true;
      else this.#epochs.set(quota!, epoch);
    }
    return isKept ? this.#epoch : isCached ? ++this.#epoch : 0;
  }

  charge(blocks: number, inodes: number): void {
    let paid = 0;
    try {
      for (; paid < this.#payers.length; paid++) this.#payers[paid].deref()?.charge(blocks, inodes);
    } catch (error) {
      while (paid--) this.#payers[paid].deref()?.charge(-blocks, -inodes);
      throw error;
    }
    this.#blocks += blocks;
    this.#inodes += inodes;
  }
}
