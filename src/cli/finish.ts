import { posix } from "node:path";
import { coreOf } from "../fs/file-system.js";
import { printable } from "../base/names.js";
import type { Request } from "./arguments.js";
import { attempt } from "./failure.js";
import { printLine, STDOUT, tell } from "./output.js";
import type { Setting } from "./prepare.js";

interface Ending {
  status: number;
  /** The guest did not exit, so it may have left its files half written. */
  killed: boolean;
}

/** Lists, applies and saves. One step failing does not keep the others from their work, so all failures are returned. */
export async function finish(request: Request, setting: Setting, ending: Ending): Promise<unknown[]> {
  const failures: unknown[] = [];
  const step = (context: string, work: () => unknown) => attempt(context, work).catch((error) => failures.push(error));

  for (const { host, path, overlay } of setting.mounts) {
    if (!overlay) continue;
    if (request.diff) {
      await step(`cannot list the changes to ${host}`, () => {
        for (const change of overlay.changes()) {
          printLine(STDOUT, `${change.kind.padEnd(7)} ${printable(posix.join(path, change.path))}`);
        }
      });
    }
    if (!request.apply) continue;
    if (ending.status === 0) await step(`cannot apply the changes to ${host}`, () => overlay.apply());
    else tell(`the guest failed, so nothing was applied to ${printable(host)}`);
  }
  await step(`cannot save to ${request.save}`, () => save(request, setting, ending));
  return failures;
}

async function save(request: Request, { fs, scaffold, snapshot }: Setting, { killed }: Ending): Promise<void> {
  if (!snapshot) return;
  // Not by path, since the guest may have renamed a directory above a mount.
  coreOf(fs).calls.detachStores();
  scaffold.remove();
  if (!killed || !snapshot.exists) return snapshot.save(fs);
  const beside = await snapshot.saveBeside(fs);
  tell(printable(`${request.save} is unchanged; what the guest left is in ${beside}`));
}
