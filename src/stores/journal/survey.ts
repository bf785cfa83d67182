import { S_IFMT } from "../../../assembly/abi/linux.js";
import { hasCode } from "../../base/errors.js";
import { ask, type Routine } from "../common/routine.js";
import type { Folder } from "./folder.js";
import type { Journal } from "./journal.js";
import * as plan from "./plan.js";
import { groupByDirectory, isDirectoryItem, isSamePlace, stays, TOP, topDown, type Place } from "./plan.js";
import { rejoin } from "./rejoin.js";

/**
 * Finds out from the disk where each item is, after applying or recovering stopped in the journal's phase. If a store
 * that `isMakeshift` has been at work, a rename may be half made, and is first mended.
 */
export function* survey(folder: Folder, journal: Journal, isMakeshift: boolean): Routine {
  yield* locate(folder, journal);
  if (!isMakeshift || (journal.phase !== plan.VACATING && journal.phase !== plan.FILLING)) return;
  const side = journal.phase === plan.VACATING ? "from" : "to";
  yield* folder.each(topDown(folder.items, side), function* (item, index) {
    if (stays(item) || !isSamePlace(folder.places[index], folder.temporaryPlace(index))) return;
    const real = item[side]!;
    if (folder.exists(real.directory) && (yield* rejoin(folder, index, real))) yield* locate(folder, journal);
  });
}

function* locate(folder: Folder, journal: Journal): Routine {
  const { items } = folder;
  const { phase } = journal;
  const byFirstDirectory = groupByDirectory(items, (item) => item.from ?? item.to);
  const unmoved = new Set((yield* ask(() => journal.readNotes())).flatMap((note) => note.unmoved ?? []));
  folder.close();
  folder.places = items.map(() => undefined);

  function* isAt(index: number, place: Place): Routine<boolean> {
    try {
      if ((((yield* folder.lookup(place))?.mode ?? 0) & S_IFMT) !== items[index].type) return false;
    } catch (error) {
      // The disk does not take such a name.
      if (hasCode(error, "EINVAL", "EILSEQ", "ENAMETOOLONG")) return false;
      // In these two phases a directory may still, or again, have a mode that forbids searching. Nothing below it needs
      // work then.
      if (hasCode(error, "EACCES") && (phase === plan.UNLOCKING || phase === plan.FINISHING)) return false;
      throw error;
    }
    folder.places[index] = place;
    return true;
  }

  /** Looks for an item in the directory where it starts out. */
  function* isInFirstDirectory(index: number): Routine<boolean> {
    const { from } = items[index];
    if (!stays(items[index]) && (yield* isAt(index, folder.temporaryPlace(index)))) return true;
    const mayHaveItsName = stays(items[index]) || phase < plan.FILLING || unmoved.has(index);
    return from !== undefined && mayHaveItsName && (yield* isAt(index, from));
  }

  function* searchBelow(first: number): Routine {
    for (const pending = [first]; pending.length;) {
      const directory = pending.pop()!;
      if (!isDirectoryItem(items[directory])) continue;
      // The interrupted process may not have flushed its changes to this directory.
      folder.markUnflushed(directory);
      yield* folder.each(byFirstDirectory.get(directory) ?? [], function* (_, index) {
        if (!folder.exists(index) && (yield* isInFirstDirectory(index))) pending.push(index);
      });
    }
  }

  yield* searchBelow(TOP);
  // An item that has lost its temporary name has been given its new one. Names were given in this order, so an item is
  // looked for under its new name only after every directory that could hold its temporary name has been searched.
  yield* folder.each(topDown(items, "to"), function* (item, index) {
    if (folder.exists(index) || stays(item) || !folder.exists(item.to!.directory)) return;
    // Before FILLING, this finds a new directory that undoing had to keep. It may still hold temporary names.
    const mayBeFilled = phase >= plan.FILLING || (!item.from && isDirectoryItem(item));
    if (mayBeFilled && (yield* isAt(index, item.to!))) yield* searchBelow(index);
  });
}
