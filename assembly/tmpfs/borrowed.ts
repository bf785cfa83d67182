// A fork does not copy the whole pages of its files. Those pages are allocated in the fork's memory, but their bytes stay
// in one copy that the host keeps for all forks of the same state (src/core/frozen-pages.ts). A file fetches its bytes
// from that copy when it is first read or written.

import { PAGE_SIZE } from "../abi/core";
import * as host from "../abi/host";
import { nextInTree } from "../objects/directory";
import { kernel } from "../objects/kernel";
import { Dentry } from "../objects/tree";
import { NO_PAGE, findPage, nextPage, storedSize } from "./page-tree";
import { RegularFile } from "./regular-file";

/** Must come before a file's bytes are read or changed, and before it gains a page. */
export function ownPages(file: RegularFile): void {
  if (file.generation == kernel.generation) return;
  file.generation = kernel.generation;
  visitWholePages(file, false);
}

/** Runs in the filesystem that is being forked. Tells the host the address of every page that the fork can borrow. */
export function offerPages(): void {
  for (let mount = kernel.mounts; mount; mount = mount!.next) {
    if (!mount.volume.metered) continue;
    // The root of a bind mount may be a file that has been unlinked, which the walk below would miss.
    offerFile(mount.root);
    const top = mount.volume.root;
    for (let dentry = nextInTree(top, top); dentry; dentry = nextInTree(top, dentry!)) offerFile(dentry);
  }
}

/** Runs in the fork. Marks every existing file as not having fetched its pages. */
export function borrowPages(): void {
  kernel.generation++;
}

function offerFile(dentry: Dentry): void {
  if (!dentry.inode.isRegular) return;
  const file = changetype<RegularFile>(dentry.inode);
  ownPages(file);
  visitWholePages(file, true);
}

function visitWholePages(file: RegularFile, offering: bool): void {
  if (storedSize(file) < PAGE_SIZE) return;
  for (let page = nextPage(file, 0); page != NO_PAGE; page = nextPage(file, page + 1)) {
    if (offering) host.offerPage(findPage(file, page));
    else host.fetchPage(findPage(file, page));
  }
}
