// Decides on which line of the picture each thing goes. An inode sits beside its first name, and its descriptors on
// the nearest free lines.

import type { Inode, Row, Survey } from "../protocol.js";

export interface Placed {
  key: string;
  line: number;
}

export interface Wire {
  key: string;
  from: number;
  to: number;
  /** What it joins to the inode: a name, a name that has gone, a descriptor, or one on which the inode's life hangs. */
  kind: "name" | "gone" | "open" | "last";
}

export interface Layout {
  names: (Placed & Row)[];
  inodes: (Placed & Inode)[];
  descriptors: (Placed & { label: string; inode?: Inode })[];
  links: Wire[];
  holds: Wire[];
  lines: number;
}

const DESCRIPTORS_PER_INODE = 3;

export function layOut({ rows, otherDescriptors }: Survey): Layout {
  const names = rows.map((row, line) => ({ ...row, key: `${row.inode?.ino}:${row.path}`, line }));
  const inodes = new Map<number, Placed & Inode>();
  const links: Wire[] = [];
  for (const { key, line, inode } of names) {
    if (!inode) continue;
    if (!inodes.has(inode.ino)) inodes.set(inode.ino, { ...inode, key: String(inode.ino), line });
    links.push({ key, from: line, to: inodes.get(inode.ino)!.line, kind: inode.nlink ? "name" : "gone" });
  }

  const descriptors: Layout["descriptors"] = [];
  const holds: Wire[] = [];
  let free = 0;
  for (const inode of inodes.values()) {
    otherDescriptors += inode.descriptors.slice(DESCRIPTORS_PER_INODE).length;
    for (const fd of inode.descriptors.slice(0, DESCRIPTORS_PER_INODE)) {
      const [key, line] = [`${inode.ino}:${fd}`, Math.max(free, inode.line)];
      descriptors.push({ key, line, label: `fd ${fd}`, inode });
      holds.push({ key, from: inode.line, to: line, kind: inode.nlink ? "open" : "last" });
      free = line + 1;
    }
  }
  if (otherDescriptors) descriptors.push({ key: "others", line: free++, label: `+${otherDescriptors}` });
  return { names, inodes: [...inodes.values()], descriptors, links, holds, lines: Math.max(names.length, free) };
}
