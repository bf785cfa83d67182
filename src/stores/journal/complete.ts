// Finishes applying changes after the commit. Like undoing, it is safe to interrupt and run again.

import { PERMISSIONS } from "../../base/modes.js";
import { able } from "../common/open.js";
import { flushFile } from "../common/bytes.js";
import { ask, type Routine } from "../common/routine.js";
import type { Folder } from "./folder.js";
import type { Journal } from "./journal.js";
import { COMMITTED, FINISHING, isDirectoryItem, itemAt, TOP, topDown, type Item } from "./plan.js";
import { setFinalMode, setIfAllowed } from "./restore.js";
import { removeUnlessFilled } from "./undo.js";

/** exFAT keeps times in steps of 10 ms. */
const COARSEST_TICK = 10_000_000n;

/** Removes the deleted and replaced files, and then the journal. `folder.places` must be up to date. */
export function* complete(folder: Folder, journal: Journal): Routine {
  const { items } = folder;
  const directories = topDown(items, "to").filter((index) => isDirectoryItem(items[index]) && items[index].after);
  // The directory that holds the journal, if that is inside the folder.
  const home = journal.header!.home ? itemAt(items, "to", journal.header!.home) : -1;

  if (!journal.isClosed) {
    if (journal.phase === COMMITTED) {
      const notes = (yield* ask(() => journal.readNotes())).flatMap(({ rewritten }) => rewritten ?? []);
      const tails = new Map(notes.map(({ index, mtimeNs }) => [index, mtimeNs]));
      yield* folder.each(topDown(items, "from").reverse(), function* (item, index) {
        if (index === TOP || !folder.exists(index)) return;
        if (item.patch?.finalSize !== undefined) yield* cutTail(folder, index, item, tails.get(index));
        if (!item.to) yield* removeUnlessFilled(folder, index, item.from!.name);
      });
      yield* folder.flush();
      if (directories.length > 0) yield* journal.enter(FINISHING);
    }
    const others = directories.filter((index) => index !== home).reverse();
    yield* folder.each(others, (item, index) => finishDirectory(folder, item, index));
    yield* folder.flush();
  }
  yield* journal.remove();
  // Removing the journal has moved the times of its directory.
  if (directories.includes(home)) yield* folder.each([home], (item) => finishDirectory(folder, item, home));
}

function* cutTail(folder: Folder, index: number, { patch, after }: Item, rewrittenAt: bigint | undefined): Routine {
  const { mtimeNs, size } = yield* folder.stat(index);
  if (Number(size) !== patch!.finalSize) {
    const isUntouched = Number(size) === patch!.new.size && mtimeNs <= (rewrittenAt ?? 0n) + COARSEST_TICK;
    if (!isUntouched) return void folder.kept.push(folder.pathOf(index));
    yield* folder.withFile(index, { read: false, write: true }, function* (file) {
      yield* ask(() => able(file, "truncate").truncate(patch!.finalSize!));
      yield* ask(() => flushFile(file));
    });
  }
  yield* setIfAllowed(folder, index, { mtimeNs: after?.mtimeNs });
}

function* finishDirectory(folder: Folder, { after, lentMode }: Item, index: number): Routine {
  if (!folder.exists(index)) return;
  yield* setIfAllowed(folder, index, { atimeNs: after!.atimeNs, mtimeNs: after!.mtimeNs });
  if (lentMode) yield* setFinalMode(folder, index, (yield* folder.stat(index)).mode & PERMISSIONS & ~lentMode);
}
