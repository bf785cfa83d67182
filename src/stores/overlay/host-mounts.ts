// Applying cannot rename or link a file across a mount point of the host, so an overlay must know where those are.

import type { StoreAttributes } from "../contract.js";
import type { InodeTable } from "./inode-table.js";
import type { Inode } from "./inode.js";

export function areOnDifferentMounts(table: InodeTable, first: Inode, second: Inode): boolean {
  const [here, there] = [diskOf(first), diskOf(second)];
  if (here !== undefined && there !== undefined && here !== there) return true;
  // A bind mount, such as a container's volume, may have the same device number as its surroundings.
  const points = table.mountPoints;
  if (points.length === 0) return false;
  const paths = [lowerPathOf(first), lowerPathOf(second)];
  return points.some((point) => paths[0].startsWith(`${point}/`) !== paths[1].startsWith(`${point}/`));
}

/** A directory that the guest made is on the disk of the nearest one above it that the lower store has. */
function diskOf(first: Inode): StoreAttributes["dev"] {
  let directory: Inode | undefined = first;
  while (directory && directory.attributes.dev === undefined) directory = directory.parent;
  return directory?.attributes.dev;
}

/** The lower store's path for the directory, or for the nearest one above it that has one. It ends in a slash. */
export function lowerPathOf(first: Inode): string {
  let directory: Inode | undefined = first;
  while (directory && !directory.origin) directory = directory.parent;
  let path = "";
  for (let origin = directory?.origin; origin; origin = origin.directory.origin) path = `${origin.name}/${path}`;
  return path;
}
