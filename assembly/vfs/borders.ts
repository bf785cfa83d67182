// A front may keep some directories itself, as Emscripten keeps /dev. A border is the name of one. A walk that takes that
// name in hand stops, whether or not the core has a file of that name, and reports the rest of its path to the host.
// Only the walker can tell where a path leads, so the front need not guess from the path's text.

import { AT_BORDER } from "../abi/core";
import { ENOMEM } from "../abi/errno";
import * as host from "../abi/host";
import { lengthBefore, sameBytes } from "../memory/bytes";
import { allocate, free } from "../memory/heap";
import { Pathname } from "../objects/pathname";
import { Border, current } from "../objects/task";
import { Mount } from "../objects/tree";
import { Walk } from "../objects/walk";
import { fileOrPathOf } from "./descriptors";

/** `fd` holds the directory that `name` is in. It must stay open until the border is removed. */
export function addBorder(fd: i32, name: Pathname): i32 {
  const border = changetype<Border | null>(allocate(offsetof<Border>() + name.length));
  if (!border) return -ENOMEM;
  border.fd = fd;
  border.nameLength = name.length;
  memory.copy(border.name, name.bytes, name.length);
  border.next = current.borders;
  current.borders = border;
  return 0;
}

export function removeBorder(fd: i32): void {
  let previous: Border | null = null;
  for (let border = current.borders; border; border = border!.next) {
    if (border.fd == fd) {
      if (previous) previous.next = border.next;
      else current.borders = border.next;
      return free(changetype<usize>(border), offsetof<Border>() + border.nameLength);
    }
    previous = border;
  }
}

/** The walker's shortcuts stay within one mount, and would step over a border in it. */
export function hasBorderIn(mount: Mount): bool {
  for (let border = current.borders; border; border = border!.next) {
    if (fileOrPathOf(border.fd)!.mount.volume == mount.volume) return true;
  }
  return false;
}

/** Returns 0 unless the name in hand is a border. */
export function stopAtBorder(walk: Walk): i32 {
  for (let border = current.borders; border; border = border!.next) {
    if (border.nameLength != walk.nameLength || fileOrPathOf(border.fd)!.dentry != walk.dentry) continue;
    if (sameBytes(border.name, walk.name, walk.nameLength)) {
      return reportRest(-AT_BORDER - border.fd, walk.name + walk.nameLength);
    }
  }
  return 0;
}

/** Reports what is left of one path, and returns `result`. A symlink's target comes before the path that led to it. */
export function reportRest(result: i32, rest: usize): i32 {
  host.reportName(rest, lengthBefore(rest, 0));
  return result;
}
