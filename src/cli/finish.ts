import { printable } from "../base/names.js";
import { coreOf } from "../fs/file-system.js";
import { Overlay } from "../stores/overlay.js";
import { saveTar } from "../tar/index.js";
import type { Request } from "./arguments.js";
import { attempt, causeOf, describeApplyFailure, Failure } from "./failure.js";
import { deferSignals } from "./finish-signals.js";
import { printLine, STDOUT, tell } from "./output.js";
import type { Setting } from "./prepare.js";
import { withApplyProgress } from "./progress.js";
import { archiveChanges, describeChange, type MountedOverlay } from "./rescue-changes.js";
import { rescue } from "./rescue.js";
import type { PendingFile } from "./review/pending.js";

interface Ending {
  status: number;
  /** The guest did not exit, so it may have left its files half written. */
  killed: boolean;
}

type OverlayMount = Setting["mounts"][number] & MountedOverlay;

/** Carries out --diff, --pending, --apply and --save. A failed step does not stop the others, and all failures are returned. */
export async function finish(request: Request, setting: Setting, ending: Ending): Promise<unknown[]> {
  const failures: unknown[] = [];
  const step = (context: string, work: () => unknown) => attempt(context, work).catch((error) => failures.push(error));
  const overlays = setting.mounts.filter((mount): mount is OverlayMount => mount.overlay !== undefined);
  const saveStep = () => step(`cannot save to ${request.save}`, () => save(request, setting, ending));

  for (const { host, path, overlay } of request.diff ? overlays : []) {
    await step(`cannot list the changes to ${host}`, () => {
      for (const change of overlay.changes()) printLine(STDOUT, describeChange(path, change));
    });
  }
  const { pending } = setting;
  if (pending) await step(`cannot save to ${pending.name}`, () => gather(pending, ending));
  if (!request.apply || ending.status !== 0) {
    for (const { host } of request.apply ? overlays : []) {
      tell(`the guest failed, so nothing was applied to ${printable(host)}`);
    }
    await saveStep();
    return failures;
  }
  // Signals wait until the snapshot is saved too, so that it matches the changed folders. A save to a pipe could block
  // for ever, so it stays interruptible.
  const isStream = setting.snapshot?.isStream;
  await deferSignals(async () => {
    await step("cannot apply the changes", async () =>
      pending ? (await import("./review/apply.js")).applyPending(pending, [], []) : apply(overlays, setting),
    );
    if (!isStream) await saveStep();
  });
  if (isStream) await saveStep();
  return failures;
}

async function gather(pending: PendingFile, { killed }: Ending): Promise<void> {
  if (!killed || !pending.exists) return pending.save();
  tell(printable(`${pending.name} is unchanged; with what the guest left, it is in ${await pending.saveBeside()}`));
}

async function apply(mounts: OverlayMount[], setting: Setting): Promise<void> {
  const overlays = mounts.map(({ overlay }) => overlay);
  try {
    for (const mount of mounts.filter(({ hide }) => hide.length > 0)) {
      (await import("./hide.js")).refuseHiddenChanges(mount, []);
    }
    await withApplyProgress((onProgress) => Overlay.applyAll(overlays, { onProgress }));
  } catch (error) {
    const { overlay, committed } = error as { overlay?: Overlay; committed?: boolean };
    const { host } = mounts.find((mount) => mount.overlay === overlay) ?? mounts[0];
    const message = describeApplyFailure(host, error);
    if (committed) throw new Failure(message);
    const path = await rescue("changes", foldersOf(setting), () => archiveChanges(mounts));
    throw new Failure(
      `${message}; ${path ? `the changes are in ${printable(path)}` : "no place could take an archive of them"}`,
    );
  }
}

async function save(request: Request, setting: Setting, { killed }: Ending): Promise<void> {
  const { fs, scaffold, snapshot } = setting;
  if (!snapshot) return;
  // Unmounts all stores at once and not by path, since the guest may have renamed a directory above a mount.
  coreOf(fs).calls.detachStores();
  scaffold.remove();
  try {
    if (!killed || !snapshot.exists) return await snapshot.save(fs);
    const beside = await snapshot.saveBeside(fs);
    tell(printable(`${request.save} is unchanged; what the guest left is in ${beside}`));
  } catch (error) {
    const path = await deferSignals(() => rescue("save", foldersOf(setting), () => saveTar(fs)));
    if (!path) throw error;
    throw new Failure(
      `cannot save to ${printable(request.save!)}: ${causeOf(error)}; the files are in ${printable(path)}`,
    );
  }
}

const foldersOf = ({ mounts }: Setting) => mounts.map(({ host }) => host);
