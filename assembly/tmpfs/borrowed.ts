// A fork starts without the whole pages of its files: they are allocated, but their bytes wait in a copy that the host
// keeps for all forks of that state (src/core/frozen-pages.ts). A file fetches its own when they are first needed.

import { PAGE_SIZE } from "../abi/core";
import * as host from "../abi/host";
import { nextInTree } from "../objects/directory";
import { kernel } from "../objects/kernel";
import { Dentry } from "../objects/tree";
import { NO_PAGE, findPage, nextPage } from "./page-tree";
import { RegularFile } from "./regular-file";

/** Must come before a file's bytes are read or changed, and before it gains a page. */
export function ownPages(file: RegularFile): void {
  if (file.generation == kernel.generation) return;
  file.generation = kernel.generation;
  visitWholePages(file, false);
}

/** In the original: names to the host every page that a fork can do without. */
export function offerPages(): void {
  for (let mount = kernel.mounts; mount; mount = mount!.next) {
    if (!mount.volume.metered) continue;
    // A file that is mounted may have lost its name.
    offerFile(mount.root);
    const top = mount.volume.root;
    for (let dentry = nextInTree(top, top); dentry; dentry = nextInTree(top, dentry!)) offerFile(dentry);
  }
}

/** In the fork: from now on, every file that there is has yet to fetch its pages. */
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
  if (!file.height && file.firstPageSize < PAGE_SIZE) return;
  for (let page = nextPage(file, 0); page != NO_PAGE; page = nextPage(file, page + 1)) {
    if (offering) host.offerPage(findPage(file, page));
    else host.fetchPage(findPage(file, page));
  }
}
