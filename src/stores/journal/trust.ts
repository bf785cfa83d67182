// A file with a journal's name may be a guest's work, and then it must not do what the guest could not. Three rules see
// to that.
//
// 1. Nothing that goes through a mount can make or change a file with such a name. ../bridge/reserved.ts enforces this.
// 2. A real journal has the sticky bit, which WASI cannot set. A file that lacks the bit, on a disk that would have kept
//    it, is a "stray": it stops no one from using the folder.
// 3. A journal changes only the directory that holds it, since whoever could write it there was given that much. To
//    reach further it needs the sticky bit, and a reason to be where it is.

import { isFile } from "../../base/modes.js";
import { closeAfter } from "../common/release.js";
import type { StoreAttributes, StoreDirectory } from "../contract.js";
import { unusable } from "./format.js";
import type { Journal } from "./journal.js";
import { JOURNAL_NAME } from "../common/journal-names.js";
import { stays, TOP, topDown, type Item, type Plan } from "./plan.js";
import type { Site } from "./site.js";
import { trailAlong } from "./walk.js";

/** A forger can make files of any size out of holes, and recovering would read and copy them for ever. */
const MOST_UNMARKED_BYTES = 2 ** 32;
const TO_VOUCH = "lacks the sticky bit of a real one (chmod +t it only if you know that it is real)";

/**
 * Throws unless `journal` may carry out `plan` in the folder whose top is open as `top`. `prefix` leads to that folder
 * from the site. With `isVouchedFor`, a journal that has the sticky bit needs no reason for its place.
 */
export function refuseOverreach(
  journal: Journal,
  { items }: Plan,
  folder: { top: StoreDirectory; site: Site | undefined; prefix: string[] },
  isVouchedFor: boolean,
): void {
  const { home } = journal.header!;
  const bytes = items.reduce((total, item) => total + largestSizeOf(item), 0);
  if (!journal.isMarked && journal.isLocal && bytes > MOST_UNMARKED_BYTES) {
    throw unusable(`would rewrite over 4 GiB and ${TO_VOUCH}`);
  }
  if (home && staysBelow(items, home)) return;
  // On a disk that may drop the sticky bit, rule 1 has to stand alone.
  if (!journal.isMarked && journal.isLocal) throw unusable(`reaches outside its directory and ${TO_VOUCH}`);
  if (!home || (isVouchedFor && journal.isMarked) || !couldHaveBeenHigher(journal, home, folder)) return;
  throw unusable("reaches outside its directory, where a real one would not be");
}

function largestSizeOf({ patch, contents }: Item): number {
  return Math.max(
    patch?.cut ?? 0,
    patch?.old.size ?? 0,
    patch?.new.size ?? 0,
    contents?.checksum === undefined ? 0 : contents.size,
  );
}

/** Whether the plan only passes through the directories above `home`, and changes nothing in them. */
function staysBelow(items: Item[], home: string[]): boolean {
  return (["from", "to"] as const).every((side) => {
    const depths = new Map([[TOP, 0]]);
    return topDown(items, side).every((index) => {
      const item = items[index];
      const place = item[side];
      const depth = place ? depths.get(place.directory)! + 1 : 0;
      depths.set(index, depth);
      if (depth > home.length) return true;
      const isOnTheWay = stays(item) && place?.name === home[depth - 1];
      return isOnTheWay && (depth === home.length || !(item.before ?? item.after));
    });
  });
}

/** A real journal is below the top only because its writer could not put it in any directory further up. */
function couldHaveBeenHigher(
  journal: Journal,
  home: string[],
  { top, site, prefix }: Parameters<typeof refuseOverreach>[2],
): boolean {
  const owner = journal.stat();
  return closeAfter(trailAlong(top, home), (trail) =>
    home.some((_, depth) => {
      const directory = trail.reach(depth);
      const taken = directory.lookup(JOURNAL_NAME);
      // Version 1 had no second name to turn to.
      if (journal.version === 1 && taken && !isFile(taken)) return false;
      if (site && !site.mayWrite(site.pathOf([...prefix, ...home.slice(0, depth)].join("/")))) return false;
      return owner.uid === site?.user() || mayWriteByMode(owner, directory.stat());
    }),
  );
}

function mayWriteByMode({ uid, gid }: StoreAttributes, directory: StoreAttributes): boolean {
  return uid === 0 || (directory.mode & (directory.uid === uid ? 0o200 : directory.gid === gid ? 0o020 : 0o002)) !== 0;
}
