// What stands in the way of applying a folder's pending changes.

import { hasCode } from "../../base/errors.js";
import { printable } from "../../base/names.js";
import { runNow } from "../../stores/common/routine.js";
import { Overlay } from "../../stores/overlay.js";
import { refuseConflicts } from "../../stores/overlay/conflicts.js";
import { EVERYTHING } from "../../stores/overlay/part.js";
import { causeOf } from "../failure.js";
import { refuseHiddenChanges } from "../hide.js";
import { hasChanges, type PendingFolder } from "./pending.js";

/** Says why `apply` would refuse the changes, if it would. */
export function obstacleIn(folder: PendingFolder, folders: PendingFolder[]): string | undefined {
  if (!hasChanges(folder)) return undefined;
  const layer = Overlay.layerOf(folder.overlay);
  try {
    runNow(layer.table.usingRoot((root) => refuseConflicts(layer, root, EVERYTHING)));
    refuseHiddenChanges(folder, folders);
  } catch (error) {
    const { path } = error as { path?: string };
    return hasCode(error, "ESTALE") ? `'${printable(path!)}' has changed there meanwhile` : causeOf(error);
  }
}
