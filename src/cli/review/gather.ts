import { printable } from "../../base/names.js";
import type { MountRequest, Request } from "../arguments.js";
import { followLinks } from "../drafts.js";
import { attemptOnPath, causeOf } from "../failure.js";
import { refuseFencedChanges } from "../fences.js";
import { patternOf, patternsFor, refuseHiddenChanges, withoutRepeats } from "../hide.js";
import { readOnlyIn } from "../mount-overlaps.js";
import { hasChanges, PendingFile, type PendingFolder } from "./pending.js";
import { refuseReachable } from "./reach.js";

/** Opens the file of `run --pending`. It is checked before the guest runs, so that a bad path does not waste the run. */
export function openPending({ mounts, save, hide }: Request, file: string): Promise<PendingFile> {
  return attemptOnPath(`cannot gather changes in ${file}`, file, async () => {
    refuseReachable(file, mounts);
    if (save && (await followLinks(save)) === (await followLinks(file))) throw new Error("--save would overwrite it");
    const pending = await PendingFile.open(file, true);
    pending.assign(mounts.filter(({ kind }) => kind === "overlay"));
    const hiding = (folder: Pick<MountRequest, "host" | "path">) => ({ ...folder, hide: withoutRepeats([hide]) });
    for (const folder of pending.folders) {
      folder.hide = withoutRepeats([...folder.hide, ...patternsFor(hiding(folder), mounts.map(hiding))]);
    }
    for (const folder of pending.folders.filter(hasChanges)) refuseWayRound(folder, pending.folders, mounts);
    return pending;
  });
}

/** A file that an earlier guest has moved is no longer where this run's flags would guard it. */
function refuseWayRound(folder: PendingFolder, folders: PendingFolder[], mounts: MountRequest[]): void {
  const readOnly = readOnlyIn(folder, mounts).map(({ names }) => [patternOf(names)]);
  try {
    refuseHiddenChanges(folder, folders);
    refuseFencedChanges(folder.overlay, readOnly, "what is --read-only");
  } catch (error) {
    throw new Error(`first drop some of its changes to ${printable(folder.host)}; ${causeOf(error)}`, { cause: error });
  }
}
