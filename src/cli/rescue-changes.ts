// The changes of overlays as a tar archive: each added or changed path, as the guest saw it, and a list of all changes.

import { PAGE_SIZE } from "../../assembly/abi/core.js";
import { S_IFREG } from "../../assembly/abi/linux.js";
import { isDirectory, isFile, isSymlink, PERMISSIONS } from "../base/modes.js";
import { printable } from "../base/names.js";
import { identityOf } from "../stores/attributes.js";
import type { StoreAttributes, StoreDirectory } from "../stores/contract.js";
import { chunksOf, readAll } from "../stores/journal/bytes.js";
import { NO_QUOTA } from "../stores/journal/site.js";
import type { OverlayFile } from "../stores/overlay/handles.js";
import type { Overlay, OverlayChange } from "../stores/overlay/index.js";
import { Budget } from "../tar/budget.js";
import { BLOCK_SIZE, HARD_LINK, paddingAfter } from "../tar/header.js";
import { storedSize, type Member } from "../tar/member.js";
import { encodeMember } from "../tar/writer.js";

const LIST_NAME = "wasi-linuxfs-changes.txt";

/** An overlay, and where the guest had it. */
export interface MountedOverlay {
  overlay: Overlay;
  path: string;
}

/** A line of `--diff`. */
export const describeChange = (mountPath: string, { kind, path }: OverlayChange): string =>
  `${kind.padEnd(7)} ${printable(guestPath(mountPath, path))}`;

/** A mount may lie above the root, as "/../data" does, so the path must not be normalized. */
const guestPath = (mountPath: string, path: string) =>
  path === "." ? mountPath : `${mountPath.replace(/\/$/, "")}/${path}`;

export function* archiveChanges(mounts: MountedOverlay[]): Generator<Uint8Array> {
  const lines: string[] = [];
  for (const mount of mounts) yield* archiveOverlay(mount, lines);
  const list = Buffer.from(lines.map((line) => `${line}\n`).join(""));
  const now = BigInt(Date.now()) * 1_000_000n;
  const attributes = { mode: S_IFREG | 0o644, uid: 0, gid: 0, atimeNs: now, mtimeNs: now };
  const extents = [{ offset: 0n, length: list.length }];
  yield* encode({ ...memberFor(LIST_NAME, attributes), size: BigInt(list.length), extents });
  yield list;
  yield new Uint8Array(paddingAfter(list.length) + 2 * BLOCK_SIZE);
}

function* archiveOverlay({ overlay, path: mountPath }: MountedOverlay, lines: string[]): Generator<Uint8Array> {
  const firstPaths = new Map<string, string>();
  const cursor = new Cursor(overlay.open(NO_QUOTA));
  try {
    for (const change of overlay.changes()) {
      lines.push(describeChange(mountPath, change));
      if (change.kind === "deleted" || change.path === ".") continue;
      const whole = guestPath(mountPath, change.path);
      // tar refuses to unpack a name with ".." in it.
      const path = whole.replace(/\/\.\.(?=\/)/g, "/_up").slice(1);
      const markPartial = () => lines.push(`partial ${printable(whole)}`);
      const found = cursor.open(change.path);
      if (!found) {
        markPartial();
        continue;
      }
      const { attributes, target = "", file } = found;
      const member = { ...memberFor(path, attributes), target };
      const firstPath = firstPaths.get(identityOf(attributes));
      if (!isDirectory(attributes) && attributes.nlink > 1 && !firstPath) firstPaths.set(identityOf(attributes), path);
      try {
        if (firstPath) yield* encode({ ...member, mode: HARD_LINK | (member.mode & PERMISSIONS), target: firstPath });
        else if (file) yield* archiveFile(member, file, markPartial);
        else if (isDirectory(attributes) || isSymlink(attributes)) yield* encode(member);
      } finally {
        file?.close();
      }
    }
  } finally {
    cursor.close();
  }
}

/** The unwritten pages of a file come from the original. If that is gone, they are stored as zeros. */
function* archiveFile(member: Member, file: OverlayFile, markPartial: () => void): Generator<Uint8Array> {
  const ranges = file.dataRanges();
  const extents = ranges.map(([start, end]) => ({ offset: BigInt(start), length: end - start }));
  yield* encode({ ...member, size: BigInt(file.stat().size), extents });
  let isPartial = false;
  const readInto = (bytes: Uint8Array, position: number): void => {
    try {
      bytes.set(readAll(file, position, bytes.length));
    } catch {
      isPartial = true;
      if (bytes.length <= PAGE_SIZE) return;
      for (let at = 0; at < bytes.length; at += PAGE_SIZE) readInto(bytes.subarray(at, at + PAGE_SIZE), position + at);
    }
  };
  for (const [position, length] of ranges.flatMap(([start, end]) => [...chunksOf(start, end)])) {
    const bytes = new Uint8Array(length);
    readInto(bytes, position);
    yield bytes;
  }
  yield new Uint8Array(paddingAfter(storedSize(extents)));
  if (isPartial) markPartial();
}

function memberFor(
  path: string,
  attributes: Pick<StoreAttributes, "mode" | "uid" | "gid" | "atimeNs" | "mtimeNs">,
): Member {
  const { mode, uid, gid, atimeNs, mtimeNs } = attributes;
  return { path, mode, uid, gid, atimeNs, mtimeNs, flags: 0, target: "", rdev: 0, size: 0n, extents: [] };
}

const encode = (member: Member) => encodeMember(member, new Budget(Infinity, Infinity));

/** Keeps the directories above the latest path open, since changes are listed in the order of the tree. */
class Cursor {
  readonly #names: string[] = [];
  readonly #directories: StoreDirectory[];

  constructor(top: StoreDirectory) {
    this.#directories = [top];
  }

  /** Returns undefined if the path can no longer be reached in the lower store. The caller closes `file`. */
  open(path: string): { attributes: StoreAttributes; target?: string; file?: OverlayFile } | undefined {
    const names = path.split("/");
    const name = names.pop()!;
    while (this.#names.some((open, depth) => open !== names[depth])) {
      this.#names.pop();
      this.#directories.pop()!.close();
    }
    try {
      for (const next of names.slice(this.#names.length)) {
        this.#directories.push(this.#directories.at(-1)!.openDirectory(next));
        this.#names.push(next);
      }
      const directory = this.#directories.at(-1)!;
      const attributes = directory.lookup(name)!;
      if (isSymlink(attributes)) return { attributes, target: directory.readlink(name) };
      if (!isFile(attributes)) return { attributes };
      return { attributes, file: directory.openFile(name, { read: true, write: false }) as OverlayFile };
    } catch {
      return undefined;
    }
  }

  close(): void {
    for (const directory of this.#directories.reverse()) directory.close();
  }
}
