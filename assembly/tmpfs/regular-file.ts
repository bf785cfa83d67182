import { Inode } from "../objects/tree";

@unmanaged
export class RegularFile extends Inode {
  /** The top of the tree of its pages, and the height of that tree. See page-tree.ts. */
  root: usize;
  height: i32;
  /** A file with only page 0 stores just this many bytes of that page. It still counts as a whole block. */
  firstPageSize: i32;
  blocks: i32;
  /** If this differs from `kernel.generation`, the file has yet to fetch its pages. See borrowed.ts. */
  generation: u32;
}
