import type { Request } from "../arguments.js";
import { followLinks } from "../drafts.js";
import { attemptOnPath } from "../failure.js";
import { PendingFile } from "./pending.js";
import { refuseReachable } from "./reach.js";

/** Opens the file of `run --pending`. It is checked before the guest runs, so that a bad path does not waste the run. */
export function openPending({ mounts, save, hide }: Request, file: string): Promise<PendingFile> {
  return attemptOnPath(`cannot gather changes in ${file}`, file, async () => {
    refuseReachable(file, mounts);
    if (save && (await followLinks(save)) === (await followLinks(file))) throw new Error("--save would overwrite it");
    const pending = await PendingFile.open(file, true);
    pending.assign(
      mounts.filter(({ kind }) => kind === "overlay"),
      hide,
    );
    return pending;
  });
}
