import { accessSync, constants } from "node:fs";
import { isAbsolute, join } from "node:path";
import { hasCode } from "../base/errors.js";
import { hostPath } from "../base/host-names.js";
import { printable } from "../base/names.js";
import { hostDirectory, siteAt } from "../stores/host/index.js";
import { recover, type Recovery } from "../stores/journal/recover.js";
import { refuseUnfinished } from "../stores/journal/search.js";
import type { MountRequest, RecoverRequest } from "./arguments.js";
import { attemptOnPath, FAILED, type Failure } from "./failure.js";
import { deferSignals } from "./finish-signals.js";
import { printLine, STDOUT, tell } from "./output.js";

const OUTCOMES: Record<Recovery["outcome"], string> = {
  nothing: "nothing to recover",
  undone: "the interrupted changes were undone",
  completed: "the interrupted changes were completed",
};

/** `wasi-linuxfs recover DIR...`. Gives the exit status. */
export function recoverFolders({ folders, force }: RecoverRequest): Promise<number> {
  return deferSignals(async () => {
    let status = 0;
    for (const folder of folders) {
      try {
        await attemptOnPath(`cannot recover ${folder}`, folder, () => recoverFolder(folder, force));
      } catch (failure) {
        tell((failure as Failure).message);
        status = FAILED;
      }
    }
    return status;
  });
}

function recoverFolder(folder: string, force: boolean): void {
  try {
    print(folder, recover(folder, { force }));
  } catch (error) {
    // One journal may have been used before another was refused.
    const { outcome = "nothing", kept = [] } = error as Partial<Recovery>;
    if (outcome !== "nothing" || kept.length > 0) print(folder, { outcome, kept });
    throw error;
  }
}

function print(folder: string, { outcome, kept }: Recovery): void {
  printLine(STDOUT, `${printable(folder)}: ${OUTCOMES[outcome]}`);
  for (const path of kept) {
    printLine(STDOUT, `kept because of later changes: ${printable(isAbsolute(path) ? path : join(folder, path))}`);
  }
}

/** Refuses, before the guest has done any work, a folder that needs recovering or that `--apply` could never write to. */
export function checkFolder({ host, kind }: MountRequest, apply: boolean | undefined): void {
  refuseUnfinished(hostDirectory(host));
  if (!apply || kind !== "overlay") return;
  try {
    accessSync(hostPath(host), constants.W_OK);
  } catch (error) {
    // Only a read-only disk with no mount below it is certain to fail. Other errors may not apply to the subdirectories.
    if (hasCode(error, "EROFS") && siteAt(host)!.mountPoints()?.length === 0)
      throw new Error("--apply cannot write to a read-only disk", { cause: error });
  }
}
