import { PATH_MAX } from "../../assembly/abi/core.js";
import { S_IFMT } from "../../assembly/abi/linux.js";
import { isDirectory } from "../base/modes.js";
import { decodeName } from "../base/names.js";
import { HARD_LINK } from "../tar/header.js";
import { blaming, TarError } from "../tar/member.js";
import { checkTarget } from "../tar/plan.js";
import type { Content } from "./content.js";
import type { Entry } from "./entry.js";
import { SAVED } from "./format.js";
import type { Steps } from "./source.js";

/**
 * Turns each later name of an inode that `saveZip` stored into a hard link. Another program may have edited or merged
 * archives since, so a number alone is no proof, and the first name must be there only once.
 */
export function joinHardLinks(entries: Entry[]): void {
  const firsts = new Map<string, Entry>();
  const linked = entries.filter((entry) => entry.saved?.getUint32(SAVED.inode, true) && !isDirectory(entry));
  if (linked.length === 0 || new Set(entries.map(({ path }) => path)).size < entries.length) return;
  for (const entry of linked) {
    const { saved, mode, size, crc } = entry;
    const key = [new Uint8Array(saved!.buffer, saved!.byteOffset, SAVED.hasHoles), mode, size, crc].join();
    const first = firsts.get(key);
    if (first) Object.assign(entry, { mode: HARD_LINK | (mode & ~S_IFMT), target: first.path });
    else firsts.set(key, entry);
  }
}

/** A symlink's target is stored as its content. */
export function* readTarget({ size, path }: Entry, content: Content): Steps<string> {
  if (size >= PATH_MAX) throw new TarError("ENAMETOOLONG", "its symlink target is too long", path);
  const bytes = new Uint8Array(size);
  yield* content.read(bytes, 0);
  const target = decodeName(bytes);
  blaming(path, () => checkTarget(target));
  return target;
}
