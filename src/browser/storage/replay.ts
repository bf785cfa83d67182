// What a log's records add up to.

import type { Attributes } from "../../core/snapshot.js";
import { BLOCK, NO_ID, type RecordReader } from "./records.js";

export interface ReplayedInode<Block> {
  attributes: Attributes;
  /** No block from this one on is in `blocks`. */
  endBlock: number;
  blocks?: Map<number, Block>;
  /** The id of each name's inode. */
  entries?: Map<string, number>;
}

/** The inodes that a log describes, including those that no name leads to any more. */
export abstract class Replay<Block> implements RecordReader {
  protected readonly inodes = new Map<number, ReplayedInode<Block>>();
  protected lastId = 0;

  /** What to remember of a block of a file. */
  protected abstract block(bytes: Uint8Array): Block;

  inode(id: number, attributes: Attributes, keptBlocks: number): void {
    const inode = this.inodes.get(id) ?? { attributes, endBlock: 0 };
    this.inodes.set(id, inode);
    this.lastId = Math.max(this.lastId, id);
    inode.attributes = attributes;
    if (keptBlocks >= inode.endBlock) return;
    // A file may be truncated at every save, so loop over whichever is smaller: the dropped range or the stored blocks.
    const blocks = inode.blocks!;
    if (inode.endBlock - keptBlocks < blocks.size) while (inode.endBlock > keptBlocks) blocks.delete(--inode.endBlock);
    else for (const block of blocks.keys()) if (block >= keptBlocks) blocks.delete(block);
    inode.endBlock = keptBlocks;
  }

  data(id: number, firstBlock: number, bytes: Uint8Array): void {
    const inode = this.find(id);
    const blocks = (inode.blocks ??= new Map());
    let block = firstBlock;
    for (let at = 0; at < bytes.length; at += BLOCK) blocks.set(block++, this.block(bytes.subarray(at, at + BLOCK)));
    inode.endBlock = Math.max(inode.endBlock, block);
  }

  entry(directoryId: number, name: string, id: number): void {
    const entries = (this.find(directoryId).entries ??= new Map());
    if (id === NO_ID) entries.delete(name);
    else entries.set(name, id);
  }

  protected find(id: number): ReplayedInode<Block> {
    const inode = this.inodes.get(id);
    if (!inode) throw new RangeError(`inode ${id} is missing`);
    return inode;
  }
}
