import { S_IFMT } from "../../../assembly/abi/linux.js";
import { hasCode } from "../../base/errors.js";
import type { Folder } from "./folder.js";
import type { Journal } from "./journal.js";
import * as plan from "./plan.js";
import { groupByDirectory, isDirectoryItem, stays, TOP, topDown, type Place } from "./plan.js";

/** Finds out from the disk where each item is, after applying or recovering stopped in the journal's phase. */
export function survey(folder: Folder, journal: Journal): void {
  const { items } = folder;
  const { phase } = journal;
  const byFirstDirectory = groupByDirectory(items, (item) => item.from ?? item.to);
  const unmoved = new Set(journal.readNotes().flatMap((note) => note.unmoved ?? []));
  folder.close();
  folder.places = items.map(() => undefined);

  function isAt(index: number, place: Place): boolean {
    try {
      if (((folder.lookup(place)?.mode ?? 0) & S_IFMT) !== items[index].type) return false;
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
  function isInFirstDirectory(index: number): boolean {
    const { from } = items[index];
    if (!stays(items[index]) && isAt(index, folder.temporaryPlace(index))) return true;
    const mayHaveItsName = stays(items[index]) || phase < plan.FILLING || unmoved.has(index);
    return from !== undefined && mayHaveItsName && isAt(index, from);
  }

  function searchBelow(first: number): void {
    for (const pending = [first]; pending.length;) {
      const directory = pending.pop()!;
      if (!isDirectoryItem(items[directory])) continue;
      // The interrupted process may not have flushed its changes to this directory.
      folder.markUnflushed(directory);
      folder.each(byFirstDirectory.get(directory) ?? [], (_, index) => {
        if (!folder.exists(index) && isInFirstDirectory(index)) pending.push(index);
      });
    }
  }

  searchBelow(TOP);
  // An item that has lost its temporary name has been given its new one. Names were given in this order, so an item is
  // looked for under its new name only after every directory that could hold its temporary name has been searched.
  folder.each(topDown(items, "to"), (item, index) => {
    if (folder.exists(index) || stays(item) || !folder.exists(item.to!.directory)) return;
    // Before FILLING, this finds a new directory that undoing had to keep. It may still hold temporary names.
    const mayBeFilled = phase >= plan.FILLING || (!item.from && isDirectoryItem(item));
    if (mayBeFilled && isAt(index, item.to!)) searchBelow(index);
  });
}
