import type { StoreQuota } from "../contract.js";

/** What an overlay holds in memory. Each filesystem that it is mounted in is charged all of it. */
export class Account implements StoreQuota {
  #blocks = 0;
  #inodes = 0;
  /**
   * Several are held weakly, so that an overlay does not keep alive the filesystems that were dropped without unmounting
   * it. A lone one is not, because a `WeakRef` keeps its target until the event loop turns: every fork made in a loop.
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
