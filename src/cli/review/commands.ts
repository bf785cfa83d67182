// `wasi-linuxfs diff`, `apply` and `drop`. Each gives the exit status.

import { printable } from "../../base/names.js";
import { Overlay } from "../../stores/overlay.js";
import type { ReviewRequest } from "../arguments.js";
import { attemptOnPath, FAILED, Failure, listOf } from "../failure.js";
import { tell } from "../output.js";
import { applyPending, explainSelection } from "./apply.js";
import { obstacleIn } from "./checks.js";
import { distribute, nameIn } from "./folders.js";
import { Page } from "./page.js";
import { UNREADABLE, writePatch } from "./patch.js";
import { PendingFile, readPending, type PendingFolder } from "./pending.js";
import { showDifference } from "./show.js";

export async function review(request: ReviewRequest): Promise<number> {
  const { command, file, paths } = request;
  const attempt = <Result>(verb: string, work: () => Result) => attemptOnPath(`cannot ${verb} ${file}`, file, work);
  if (command === "diff") {
    // The file is only ever replaced whole, so reading it needs no lock.
    const folders = await attempt("read", () => readPending(file));
    return attempt("show", () => (request.patch ? printPatch(folders) : printDifferences(folders, request)));
  }
  const pending = await attempt("use", () => PendingFile.open(file));
  await attempt(command === "apply" ? "apply" : "drop from", () =>
    command === "apply" ? applyPending(pending, paths, request.hide) : dropPending(pending, paths),
  );
  return 0;
}

async function dropPending(pending: PendingFile, typed: string[]): Promise<void> {
  for (const [folder, paths] of distribute(pending.folders, typed)) {
    try {
      folder.overlay.drop(paths && { paths });
    } catch (error) {
      throw explainSelection(error, pending.folders, folder) ?? error;
    }
  }
  pending.forgetFinished();
  await pending.save();
}

function printDifferences(folders: PendingFolder[], { brief, all }: ReviewRequest): number {
  const page = new Page();
  for (const folder of folders) {
    const differences = folder.overlay.diff();
    if (differences.length > 0) page.add(`in ${printable(folder.host)}`, "bold");
    for (const difference of differences) {
      for (const each of [difference, ...((all && difference.beneath?.()) || [])]) {
        showDifference(page, each, (path) => nameIn(folders, folder, path), brief);
      }
    }
  }
  page.flush();
  for (const folder of folders) {
    const obstacle = obstacleIn(folder, folders);
    if (obstacle) tell(`not all of this can be applied to ${printable(folder.host)}: ${obstacle}`);
  }
  return 0;
}

function printPatch(folders: PendingFolder[]): number {
  // A patch is made from the originals as they are now, so git would find no conflict, and undo the newer work.
  for (const folder of folders) {
    const obstacle = obstacleIn(folder, folders);
    if (obstacle) throw new Failure(`cannot make a patch for ${printable(folder.host)}: ${obstacle}`);
  }
  const page = new Page();
  const notes = new Map<string, string[]>();
  for (const folder of folders) {
    const nameOf = (path: string) => nameIn(folders, folder, path);
    if (nameOf(".").startsWith("/.."))
      throw new Failure(`a patch cannot name ${printable(nameOf("."))}, which is above /`);
    const note = (problem: string, path: string) => {
      if (!notes.get(problem)?.push(printable(nameOf(path)))) notes.set(problem, [printable(nameOf(path))]);
    };
    writePatch(page, Overlay.layerOf(folder.overlay), (path) => nameOf(path).replace(/^\//, ""), note);
  }
  page.flush();
  for (const [problem, paths] of notes) tell(`${problem}: ${listOf(paths)}`);
  return notes.has(UNREADABLE) ? FAILED : 0;
}
