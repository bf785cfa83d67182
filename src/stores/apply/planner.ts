// Turns an overlay's changes into the items of a plan. It reads only the overlay's memory.

import { S_IFMT } from "../../../assembly/abi/linux.js";
import { isDirectory, isFile, PERMISSIONS } from "../../base/modes.js";
import type { StoreChanges } from "../contract.js";
import { checksumOfFile } from "../common/bytes.js";
import { runNow } from "../common/routine.js";
import { LARGEST_CHECKSUMMED, OWNER_ALL, TOP, type Item, type Place } from "../journal/plan.js";
import type { Inode } from "../overlay/inode.js";
import type { Scope } from "../overlay/part.js";

const OWNER_READ_WRITE = 0o600;

/** What an item stands for in its overlay. */
export interface Source {
  inode: Inode;
  /** The directories that hold the item before and after the change. */
  oldParent?: Inode;
  newParent?: Inode;
  /** A deleted directory that is emptied and reused as this new one. */
  reused?: Inode;
}

/** Items and their sources have the same indices. Several overlays of one folder share a draft. */
export interface Draft {
  items: Item[];
  sources: Source[];
  isMakeshift: boolean;
}

/** Adds the changes in `scope` to `draft`. With `reusesDirectories`, see `isReused`. */
export function addChanges(draft: Draft, root: Inode, scope: Scope, reusesDirectories: boolean): void {
  const { items, sources } = draft;
  /** For each inode, the item that carries its contents and attributes. */
  const firstItems = new Map<Inode, number>([[root, TOP]]);
  /** The names that each inode loses. A name that it gains takes one of these, which makes the change a rename. */
  const lostNames = new Map<Inode, number[]>();

  function add(inode: Inode, place: Pick<Item, "from" | "to">, source: Omit<Source, "inode">): number {
    const index = items.push({ type: inode.mode & S_IFMT, ...place }) - 1;
    sources.push({ inode, ...source });
    if (!firstItems.has(inode)) firstItems.set(inode, index);
    return index;
  }

  /**
   * On a disk that cannot rename directories, a directory that was removed and made again reuses the old one, emptied.
   */
  const isReused = (original: Inode, inode?: Inode) =>
    reusesDirectories && original.isDeleted && isDirectory(original) && isNewDirectory(inode);

  if (items.length === 0) add(root, {}, {});
  else if (root.edits && scope.has(root)) sources[TOP] = { inode: root };
  if (sources[TOP].inode === root) planEdits(items[TOP], root, scope);

  const oldDirectories = [root];
  for (const oldParent of oldDirectories) {
    for (const [name, { inode, original, spelling }] of scope.entriesOf(oldParent)) {
      if (!original) continue;
      const from = { directory: firstItems.get(oldParent)!, name };
      const index = add(original, { from }, { oldParent });
      if (firstItems.get(original) === index) planEdits(items[index], original, scope);
      if (isDirectory(original)) oldDirectories.push(original);
      if (isReused(original, inode)) {
        firstItems.set(inode!, index);
        planReuse(items[index], original, inode!);
        sources[index] = { inode: inode!, oldParent, reused: original };
      } else if (inode !== original || spelling !== undefined) {
        if (!lostNames.get(original)?.push(index)) lostNames.set(original, [index]);
        continue;
      }
      items[index].to = from;
      sources[index].newParent = oldParent;
    }
  }

  function giveName(inode: Inode, to: Place, newParent: Inode): void {
    const renamed = lostNames.get(inode)?.pop();
    if (renamed !== undefined) {
      items[renamed].to = to;
      sources[renamed].newParent = newParent;
      return;
    }
    const linkTo = firstItems.get(inode);
    const item = items[add(inode, { to }, { newParent })];
    if (linkTo === undefined) planCreation(item, inode, draft.isMakeshift ? Infinity : LARGEST_CHECKSUMMED);
    else item.linkTo = linkTo;
  }

  const newDirectories = [root];
  for (const newParent of newDirectories) {
    for (const [name, { inode, original, spelling }] of scope.entriesOf(newParent)) {
      if (!inode) continue;
      const hasItsName = original && (inode === original ? spelling === undefined : isReused(original, inode));
      if (!hasItsName) giveName(inode, { directory: firstItems.get(newParent)!, name: spelling ?? name }, newParent);
      if (isDirectory(inode)) newDirectories.push(inode);
    }
  }
}

const isNewDirectory = (inode?: Inode) => inode !== undefined && !inode.identity && isDirectory(inode);

/** For a file or directory that the lower store has. Its patch is added when the journal is written. */
function planEdits(item: Item, inode: Inode, scope: Scope): void {
  const { baseline, contents, edits } = inode;
  if (!baseline || (!contents && !edits)) return;
  const { mode, uid, gid, atimeNs, mtimeNs } = baseline;
  item.before = { mode: mode & PERMISSIONS, uid, gid, atimeNs, mtimeNs };
  // If the guest had to make a file or directory writable before changing it, applying must do the same on the disk.
  const needed = isDirectory(baseline) ? OWNER_ALL : contents && !inode.isDeleted ? OWNER_READ_WRITE : 0;
  if (edits?.mode !== undefined && ~mode & needed) item.unlockedMode = (mode & PERMISSIONS) | needed;
  if (scope.has(inode)) {
    if (!inode.isDeleted) planAttributes(item, inode, Boolean(contents) || edits?.mtimeNs !== undefined);
  } else if (item.unlockedMode !== undefined) {
    // The directory's own changes stay pending, so it gets its old mode back.
    item.after = { mode: item.unlockedMode };
    item.lentMode = OWNER_ALL & ~mode;
  }
}

function planReuse(item: Item, original: Inode, inode: Inode): void {
  const { mode, uid, gid, atimeNs, mtimeNs } = original.baseline!;
  item.before = { mode: mode & PERMISSIONS, uid, gid, atimeNs, mtimeNs };
  planAttributes(item, inode, false);
  item.after!.mode = (inode.mode & PERMISSIONS) | OWNER_ALL;
  item.lentMode = OWNER_ALL & ~inode.mode || undefined;
}

function planCreation(item: Item, inode: Inode, largestChecksummed: number): void {
  const { contents, target } = inode;
  planAttributes(item, inode, true);
  item.target = target;
  // A file of the lower store that has lost its name there is a conflict, which staging reports.
  if (!isFile(inode) || inode.identity) return;
  const { size } = contents!;
  const file = { read: (buffer: Uint8Array, position: number) => contents!.read(buffer, position, undefined) };
  item.contents = { size, checksum: size <= largestChecksummed ? runNow(checksumOfFile(file, size)) : undefined };
}

function planAttributes(item: Item, { attributes, edits }: Inode, setsTime: boolean): void {
  const { mode, uid, gid, atimeNs } = edits ?? {};
  const after: StoreChanges = { mode, uid, gid, atimeNs, mtimeNs: setsTime ? attributes.mtimeNs : undefined };
  item.after = after;
  if (!isDirectory(attributes) || (item.from && after.mode === undefined)) return;
  if (after.mode !== undefined) after.mode |= OWNER_ALL;
  item.lentMode = OWNER_ALL & ~attributes.mode || undefined;
}
