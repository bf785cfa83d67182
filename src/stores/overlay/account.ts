import type { StoreQuota } from "../../store.js";

/** What an overlay holds in memory. Each filesystem that it is mounted in is charged all of it. */
export class Account implements StoreQuota {
  #blocks = 0;
  #inodes = 0;
  /** Weak, so that an overlay does not keep alive the filesystems that were dropped without unmounting it. */
  #payers: WeakRef<StoreQuota>[] = [];

  /** The caller must keep `quota` alive. */
  addPayer(quota: StoreQuota): void {
    quota.charge(this.#blocks, this.#inodes);
    this.#payers = [...this.#payers.filter((payer) => payer.deref()), new WeakRef(quota)];
  }

  removePayer(quota: StoreQuota): void {
    this.#payers = this.#payers.filter((payer) => payer.deref() !== quota);
    quota.charge(-this.#blocks, -this.#inodes);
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
