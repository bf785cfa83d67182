import type { StoreQuota } from "../../store.js";

/** What an overlay holds in memory. Each filesystem that it is mounted in is charged all of it. */
export class Account implements StoreQuota {
  private blocks = 0;
  private inodes = 0;
  private readonly payers: StoreQuota[] = [];

  addPayer(quota: StoreQuota): void {
    quota.charge(this.blocks, this.inodes);
    this.payers.push(quota);
  }

  removePayer(quota: StoreQuota): void {
    this.payers.splice(this.payers.indexOf(quota), 1);
    quota.charge(-this.blocks, -this.inodes);
  }

  charge(blocks: number, inodes: number): void {
    let paid = 0;
    try {
      for (; paid < this.payers.length; paid++) this.payers[paid].charge(blocks, inodes);
    } catch (error) {
      while (paid--) this.payers[paid].charge(-blocks, -inodes);
      throw error;
    }
    this.blocks += blocks;
    this.inodes += inodes;
  }
}
