import { printable } from "../../base/names.js";
import { Overlay } from "../../stores/overlay.js";
import { BadSelection } from "../../stores/overlay/selection.js";
import { describeApplyFailure, Failure } from "../failure.js";
import { deferSignals } from "../finish-signals.js";
import { checkPatterns, refuseHiddenChanges, withoutRepeats } from "../hide.js";
import { tell } from "../output.js";
import { withApplyProgress } from "../progress.js";
import { distribute, nameIn } from "./folders.js";
import { hasChanges, type PendingFile, type PendingFolder } from "./pending.js";

/** FAT keeps times in steps of two seconds. */
const COARSEST_CLOCK_MS = 2000;

/** Applies the changes at `typed`, or all of them, and leaves the rest in the file. */
export async function applyPending(pending: PendingFile, typed: string[], hide: string[]): Promise<void> {
  const { folders } = pending;
  const selected = [...distribute(folders, typed)];
  checkPatterns(hide, folders);
  const hiding = folders.map((folder) => ({ ...folder, hide: withoutRepeats([...folder.hide, hide]) }));
  const selections = new Map(selected.map(([{ overlay }, paths]) => [overlay, paths]));
  await deferSignals(async () => {
    pending.applyingSince = BigInt(Date.now() - COARSEST_CLOCK_MS) * 1_000_000n;
    await pending.save();
    try {
      for (const folder of hiding.filter((folder) => selections.has(folder.overlay) && hasChanges(folder))) {
        refuseHiddenChanges(folder, hiding, selections.get(folder.overlay));
      }
      await withApplyProgress((onProgress) => Overlay.applySelected(selections, { onProgress }));
    } catch (error) {
      const { overlay, committed } = error as { overlay?: Overlay; committed?: boolean };
      const folder = folders.find((each) => each.overlay === overlay) ?? folders[0];
      // If undoing has failed too, the folder is as after a crash.
      if (committed !== false) pending.applyingSince = undefined;
      await pending.save().catch((failure) => tell(failure.message));
      const fate = committed ? "" : `; they are still in ${printable(pending.name)}`;
      throw explainSelection(error, folders, folder) ?? new Failure(describeApplyFailure(folder.host, error) + fate);
    }
    pending.applyingSince = undefined;
    pending.forgetFinished();
    await pending
      .save()
      .catch((failure) => Promise.reject(new Failure(`the changes were applied, but ${failure.message}`)));
  });
}

/** Words a refusal of paths as the user names them. Gives nothing for any other error. */
export function explainSelection(error: unknown, folders: PendingFolder[], folder: PendingFolder): Failure | undefined {
  if (!(error instanceof BadSelection)) return undefined;
  const { needs, path, syscall } = error;
  const shown = (path: string) => `'${printable(nameIn(folders, folder, path))}'`;
  if (needs) return new Failure(`cannot ${syscall} these changes alone; add ${needs.map(shown).join(" ")}`);
  return new Failure(`cannot ${syscall} ${shown(path!)}: there is no change at this path`);
}
