// Finds and changes the names in a folder, and keeps the nodes in step. Callers have a turn at the folder: a shared one
// to look, and one alone to change.

import { errnoError, hasCode } from "../../base/errors.js";
import { isUtf8 } from "../../base/names.js";
import { scratchName } from "../../stores/common/attributes.js";
import type { StoreEntry, StoreOwnership } from "../../stores/contract.js";
import { pathIn } from "./disk.js";
import { failure } from "./errors.js";
import type { Folder as AnyFolder } from "./folder.js";
import { claimLeftover, clearHidden, dropLeftover, isHidden, withLock } from "./leftovers.js";
import { copyFile, moveDirectory, moveFile } from "./moving.js";
import { modeOf, type FolderNode } from "./nodes.js";
import type { OpenFile } from "./open-file.js";

export type Folder = AnyFolder<OpenFile>;

/** The node has the name as the folder lists it. */
export async function find(folder: Folder, parent: FolderNode, name: string): Promise<FolderNode | undefined> {
  if (parent.isDeleted || isHidden(name)) return undefined;
  const { disk, nodes, spellings } = folder;
  const found = await disk.find(pathIn(parent.path, name));
  if (!found) {
    const known = nodes.find(parent, name);
    if (known) nodes.remove(known);
    spellings.removed(parent, name);
    return undefined;
  }
  const trueName = await spellings.trueName(parent, name);
  if (isHidden(trueName)) return undefined;
  const node = nodes.found(parent, trueName, found === "directory");
  // An open file looks for itself, in turn with its commits.
  if (found === "directory" || folder.files.has(node)) return node;
  node.observe(found);
  folder.lastFound = { node, snapshot: found };
  return node;
}

export async function existing(folder: Folder, parent: FolderNode, name: string): Promise<FolderNode> {
  const node = await find(folder, parent, name);
  if (!node) throw errnoError("ENOENT");
  return node;
}

export function entriesOf(
  { nodes, spellings }: Folder,
  directory: FolderNode,
  listing: Map<string, boolean>,
): StoreEntry[] {
  const entries: StoreEntry[] = [];
  spellings.listed(directory, listing.keys());
  directory.subdirectories = 0;
  for (const [name, isDirectory] of listing) {
    if (isHidden(name)) continue;
    if (isDirectory) directory.subdirectories++;
    entries.push({ name, ino: nodes.numberFor(directory, name, isDirectory), mode: modeOf(isDirectory) });
  }
  return entries;
}

export async function create(
  folder: Folder,
  parent: FolderNode,
  name: string,
  isDirectory: boolean,
  ownership: StoreOwnership,
): Promise<FolderNode> {
  const { disk, nodes, spellings } = folder;
  mayAdd(parent, name);
  await disk.mustBeWritable();
  const path = pathIn(parent.path, name);
  // Handles cannot create exclusively, and programs take locks that way.
  await withLock(`new/${name.toLowerCase()}`, async () => {
    if (await disk.find(path)) throw errnoError("EEXIST");
    await disk.make(path, isDirectory);
  });
  const stale = nodes.find(parent, name);
  if (stale) nodes.remove(stale);
  const node = nodes.found(parent, name, isDirectory);
  node.set(ownership);
  if (isDirectory) Object.assign(node, { subdirectories: 0 });
  else node.modified();
  parent.modified(Number(isDirectory));
  spellings.added(parent, name);
  return node;
}

export async function remove(folder: Folder, node: FolderNode): Promise<void> {
  const { disk } = folder;
  await disk.mustBeWritable();
  const { path } = node;
  if (node.isDirectory) await removeDirectory(folder, path);
  else if (folder.files.has(node)) return shelter(folder, node, (leftover) => moveFile(disk, path, leftover));
  else await disk.remove(path);
  removed(folder, node);
}

export async function rename(folder: Folder, node: FolderNode, to: FolderNode, name: string): Promise<void> {
  mayAdd(to, name);
  await folder.disk.mustBeWritable();
  const victim = await find(folder, to, name);
  if (victim === node) return name === node.name ? undefined : respell(folder, node, name);
  if (!victim) return move(folder, node, to, name);
  if (victim.isDirectory !== node.isDirectory) throw errnoError(victim.isDirectory ? "EISDIR" : "ENOTDIR");
  const { disk } = folder;
  const { path } = victim;
  const replace = () => move(folder, node, to, victim.name, victim);
  if (victim.isDirectory) {
    await removeDirectory(folder, path);
    await replace().catch(async (error) => {
      await disk.make(path, true).catch(() => {});
      throw error;
    });
  } else if (folder.files.has(victim)) {
    // The old file is copied and not moved aside, so that the name is never missing, even after a crash.
    await shelter(folder, victim, (leftover) => copyFile(disk, path, leftover, false).then(replace));
  } else await replace();
}

function mayAdd(parent: FolderNode, name: string): void {
  if (parent.isDeleted) throw errnoError("ENOENT");
  // A handle would store U+FFFD in place of the stray bytes.
  if (!isUtf8(name)) throw failure("EINVAL", "a name in this folder must be valid UTF-8");
  if (isHidden(name)) throw failure("EINVAL", "such names are kept for temporary files");
}

function removed({ nodes, spellings }: Folder, node: FolderNode): void {
  if (node.isDeleted) return;
  nodes.remove(node);
  node.parent!.modified(-Number(node.isDirectory));
  spellings.removed(node.parent!, node.name);
}

async function removeDirectory({ disk }: Folder, path: string): Promise<void> {
  try {
    await disk.remove(path);
  } catch (error) {
    const names = hasCode(error, "ENOTEMPTY") ? [...(await disk.list(path)).keys()] : [];
    if (names.length === 0 || !names.every(isHidden)) throw error;
    await clearHidden(disk, path, names);
    await disk.remove(path);
  }
}

/** Deletes a file that is open. `keep` must take its name away, and leave its bytes under the name that it is given. */
async function shelter(folder: Folder, node: FolderNode, keep: (leftover: string) => Promise<unknown>): Promise<void> {
  const file = folder.files.get(node)!;
  const leftover = await claimLeftover();
  try {
    await file.suspend(true);
    await keep(leftover);
    removed(folder, node);
  } finally {
    if (node.isDeleted) {
      folder.nodes.move(node, folder.nodes.top, leftover);
      file.leftover = leftover;
    } else await dropLeftover(folder.disk, leftover);
    await file.resume();
  }
}

async function move(folder: Folder, node: FolderNode, to: FolderNode, name: string, victim?: FolderNode) {
  const { disk, nodes, spellings } = folder;
  const [from, oldPath, newPath] = [node.parent!, node.path, pathIn(to.path, name)];
  const files = [...folder.files].flatMap(([open, file]) => (isWithin(open, node) ? file : []));
  try {
    for (const file of files) await file.suspend(false);
    const onReplaced = victim && (() => removed(folder, victim));
    if (node.isDirectory) await moveDirectory(disk, oldPath, newPath).then(onReplaced);
    else if (!(await moveFile(disk, oldPath, newPath, onReplaced))) await keepTime(folder, node, newPath);
    spellings.removed(from, node.name);
    nodes.move(node, to, name);
    spellings.added(to, name);
    from.modified(-Number(node.isDirectory));
    to.modified(Number(node.isDirectory));
  } finally {
    for (const file of files) await file.resume();
  }
}

async function keepTime({ disk }: Folder, node: FolderNode, path: string): Promise<void> {
  node.set({ mtimeNs: node.attributes().mtimeNs });
  node.stamp = undefined;
  await disk.snapshot(path).then(
    (copy) => node.observe(copy),
    () => {},
  );
}

/** In one step, the file would be taken for the one that it replaces. */
async function respell(folder: Folder, node: FolderNode, name: string): Promise<void> {
  const [parent, oldName] = [node.parent!, node.name];
  await move(folder, node, parent, scratchName());
  try {
    await move(folder, node, parent, name);
  } catch (error) {
    await move(folder, node, parent, oldName);
    throw error;
  }
}

function isWithin(node: FolderNode, top: FolderNode): boolean {
  let above: FolderNode | undefined = node;
  while (above && above !== top && !above.isDeleted) above = above.parent;
  return above === top;
}
