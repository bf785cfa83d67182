// The changes of overlays as a tar archive: each added or changed path, as the guest saw it, and a list of all changes.

import { S_IFREG } from "../../assembly/abi/linux.js";
import { isDirectory, PERMISSIONS } from "../base/modes.js";
import { printable } from "../base/names.js";
import { identityOf } from "../stores/common/attributes.js";
import type { StoreAttributes } from "../stores/contract.js";
import { chunksOf } from "../stores/common/bytes.js";
import { Overlay, type OverlayChange } from "../stores/overlay.js";
import { salvageChanges, type SalvagedFile } from "../stores/overlay/salvage.js";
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
export const guestPath = (mountPath: string, path: string): string =>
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
  for (const change of salvageChanges(Overlay.layerOf(overlay))) {
    lines.push(describeChange(mountPath, change));
    const { attributes, target, file } = change;
    if (!attributes || change.path === ".") continue;
    const whole = guestPath(mountPath, change.path);
    // tar refuses to unpack a name with ".." in it.
    const path = whole.replace(/\/\.\.(?=\/)/g, "/_up").slice(1);
    const member = { ...memberFor(path, attributes), target: target ?? "" };
    const firstPath = firstPaths.get(identityOf(attributes));
    if (firstPath) yield* encode({ ...member, mode: HARD_LINK | (member.mode & PERMISSIONS), target: firstPath });
    else if (file) yield* archiveFile({ ...member, size: BigInt(attributes.size) }, file);
    else if (isDirectory(attributes) || target !== undefined) yield* encode(member);
    if ((file || target) && attributes.nlink > 1 && !firstPath) firstPaths.set(identityOf(attributes), path);
    if (change.isPartial) lines.push(`partial ${printable(whole)}`);
  }
}

function* archiveFile(member: Member, { ranges, read }: SalvagedFile): Generator<Uint8Array> {
  const extents = ranges.map(([start, end]) => ({ offset: BigInt(start), length: end - start }));
  yield* encode({ ...member, extents });
  for (const [start, end] of ranges)
    for (const [position, length] of chunksOf(start, end)) yield read(position, length);
  yield new Uint8Array(paddingAfter(storedSize(extents)));
}

function memberFor(
  path: string,
  attributes: Pick<StoreAttributes, "mode" | "uid" | "gid" | "atimeNs" | "mtimeNs">,
): Member {
  const { mode, uid, gid, atimeNs, mtimeNs } = attributes;
  return { path, mode, uid, gid, atimeNs, mtimeNs, flags: 0, target: "", rdev: 0, size: 0n, extents: [] };
}

const encode = (member: Member) => encodeMember(member, new Budget(Infinity, Infinity));
