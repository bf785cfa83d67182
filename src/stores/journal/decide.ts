// Of several folders that commit together, the first one's journal decides. That journal is removed only when the others
// have been marked as committed too, so its absence means that there was no commit.

import { hasCode, unless } from "../../base/errors.js";
import { printable } from "../../base/names.js";
import { closeQuietly } from "../common/release.js";
import { isMarked, type Journal } from "./journal.js";
import { JOURNAL_NAME } from "../common/journal-names.js";
import { ask, runNow, type Routine } from "../common/routine.js";
import { COMMITTED, PREPARED, type Plan } from "./plan.js";
import { withJournalAt, withJournalIn } from "./search.js";
import type { Site } from "./site.js";

/** Tells whether the application has committed, and records a commit in the journals that have yet to hear of it. */
export function* decide(site: Site | undefined, journal: Journal, { journals, decides }: Plan): Routine<boolean> {
  if (!site || journals.length < 2) return journal.phase >= COMMITTED;
  const [uid, isStray] = yield* ask(() => [journal.stat().uid, journal.isStray]);
  // A guest that has seen one journal knows its ID, so the ID alone proves nothing.
  const isSibling = (other: Journal) =>
    other.header?.id === journal.id &&
    other.stat().uid === uid &&
    other.isStray === isStray &&
    String(other.readPlan().journals) === String(journals);

  if (decides && journal.phase === COMMITTED) {
    const isWaiting = (other: Journal) => other.phase === PREPARED && isSibling(other);
    for (const path of journals.slice(1).filter((path) => path.includes(JOURNAL_NAME) && site.exists(path))) {
      if (!unless(["EINVAL"], () => withJournalAt(site, path, false, isWaiting))) continue;
      withJournalAt(site, path, true, (other) => isWaiting(other) && runNow(other.enter(COMMITTED)));
    }
  } else if (!decides && journal.phase === PREPARED) {
    if (askFirst(site, journals[0], (first) => first.phase >= COMMITTED && isSibling(first)))
      yield* journal.enter(COMMITTED);
    // The first folder may have been recovered in the meantime.
    yield* ask(() => journal.reload());
  }
  return journal.phase >= COMMITTED;
}

/** Throws if the first journal may exist but cannot be read, since a guess could leave the folders at odds. */
function askFirst(site: Site, path: string, hasCommitted: (first: Journal) => boolean): boolean | undefined {
  let parent;
  try {
    parent = site.openParentOf(path);
    return withJournalIn(parent.directory, parent.name, false, hasCommitted);
  } catch (cause) {
    if (!hasCode(cause, "ENOENT", "EACCES", "EINVAL")) throw cause;
    const isDamaged = hasCode(cause, "EINVAL");
    const found = isDamaged && parent?.directory.lookup(parent.name);
    if (found && !isMarked(found)) return false;
    const message = `the outcome depends on ${printable(path)}, ${isDamaged ? "which is damaged" : "whose folder cannot be reached"}`;
    throw Object.assign(new Error(message, { cause }), { code: (cause as { code: string }).code });
  } finally {
    if (parent) closeQuietly(parent.directory);
  }
}
