import type { Disk } from "./disk.js";
import type { Budget } from "./edits.js";
import { NodeTable, type FolderNode } from "./nodes.js";
import { Spellings } from "./spellings.js";
import { Turns } from "./turns.js";

/** What all the mounts and forks of one store share. */
export class Folder<Opened = unknown> {
  readonly nodes = new NodeTable();
  /** A change of names runs alone. Everything else is shared. */
  readonly turns = new Turns();
  readonly budget: Budget = { used: 0 };
  readonly files = new Map<FolderNode, Opened>();
  readonly spellings: Spellings;
  /** What the last lookup of a file got. If that file is opened next, its first read need not wait for another. */
  lastFound: { node: FolderNode; snapshot: File } | undefined;

  constructor(readonly disk: Disk) {
    this.spellings = new Spellings(disk);
  }

  opened(node: FolderNode, file: Opened): void {
    this.nodes.hold(node);
    this.files.set(node, file);
  }

  closed(node: FolderNode): void {
    this.files.delete(node);
    this.nodes.release(node);
  }
}
