// An overlay's changes as a patch for `git apply`. Git knows only files and symlinks, so a moved directory becomes a
// rename of each file in it, and whatever else is lost on the way is noted.

import { posix } from "node:path";
import { unless, unlessFailing } from "../../base/errors.js";
import { isDirectory, isFile, isSymlink } from "../../base/modes.js";
import { closeAfter } from "../../stores/common/release.js";
import { runNow } from "../../stores/common/routine.js";
import { compareTrees, type Difference } from "../../stores/overlay/changes.js";
import { OverlayDirectory } from "../../stores/overlay/handles.js";
import type { Inode } from "../../stores/overlay/inode.js";
import type { Layer } from "../../stores/overlay/layer.js";
import { Version } from "../../stores/overlay/versions.js";
import { gitModeOf, writeFilePatch } from "./git-format.js";
import type { Page } from "./page.js";

/** `git apply` takes no patch of a gigabyte. */
const LARGEST_FILE = 256 << 20;
/** The names that git takes for its own on some disk, and so refuses in any patch. */
const GIT_NAME = /(^|[/\\])(\.git|git~1)[. ]*($|[/\\:])/i;
const GITMODULES = /(^|[/\\])(\.gitmodules|gitmod~[1-4]|gi7eba~[1-9])[. ]*($|[/:])/i;

const CANNOT_READ = "the original cannot be read";
/** The only note that is not about git's limits. */
export const UNREADABLE = `left out, since ${CANNOT_READ}`;

export type Note = (problem: string, path: string) => void;

type Place = { path: string; inode: Inode };

/** What becomes of one file. */
interface Step {
  from?: Place;
  to?: Place;
}

/** `nameOf` gives the path that the patch uses. */
export function writePatch(page: Page, layer: Layer, nameOf: (path: string) => string, note: Note): void {
  layer.table.withRoot((root) => {
    const unread = new Set<string>();
    const differences = runNow(compareTrees(layer, root, (_, path) => unread.add(path)));
    // The search for a file's hard links also meets directories that have no changes.
    for (const { path } of differences) if (unread.has(path)) note(UNREADABLE, path);
    const steps = stepsFor(differences);
    const problems = findProblems(layer, steps, noteDirectories(layer, differences, note));
    for (const step of steps) {
      const problem = problems.get(step);
      if (problem) for (const path of new Set(placesOf(step).map(({ path }) => path))) note(problem, path);
      else writeStep(page, layer, step, nameOf, note);
    }
  });
}

const placesOf = ({ from, to }: Step) => [from, to].filter((place) => place !== undefined);

/** Deletions come first, since a new file may need the name. */
function stepsFor(differences: Difference[]): Step[] {
  const placeOf = (path: string, inode?: Inode) => (inode && !isDirectory(inode) ? { path, inode } : undefined);
  const steps = differences.flatMap(({ path, original, inode }): Step[] => {
    const [from, to] = [placeOf(path, original), placeOf(path, inode)];
    return from && to && isSymlink(from.inode) !== isSymlink(to.inode) ? [{ from }, { to }] : [{ from, to }];
  });
  // A symlink is never renamed, since git then refuses a directory in its old place.
  const deletions = new Map(
    steps.flatMap((step) =>
      step.from && isFile(step.from.inode) && !step.to ? [[step.from.inode.identity, step]] : [],
    ),
  );
  for (const step of steps) {
    const deletion = !step.from && step.to?.inode.identity && deletions.get(step.to.inode.identity);
    if (deletion) [step.from, deletion.from] = [deletion.from, undefined];
  }
  return [...steps.filter(({ from, to }) => from && !to), ...steps.filter(({ to }) => to)];
}

/**
 * The steps that must be left out. What such a step would have removed stays, and may be in the way of another. A file that
 * it would have put in place must stay where it was, or the patch would destroy it.
 */
function findProblems(layer: Layer, steps: Step[], emptyDirectories: string[]): Map<Step, string> {
  const problems = new Map<Step, string>();
  const ownProblems = new Map(steps.map((step) => [step, problemWith(layer, step)]));
  const unplaced = new Set<string | undefined>();
  const stayingFiles = new Set<string>();
  const stayingDirectories = new Set(emptyDirectories.flatMap(directoriesAbove));
  const isBlocked = ({ from, to }: Step) =>
    to &&
    to.path !== from?.path &&
    (stayingDirectories.has(to.path) ||
      (stayingFiles.size > 0 && [to.path, ...directoriesAbove(to.path)].some((path) => stayingFiles.has(path))));
  const destroysUnplaced = ({ from, to }: Step) =>
    unplaced.has(from?.inode.identity) && from!.inode.identity !== to?.inode.identity;
  for (let count = -1; count < problems.size;) {
    count = problems.size;
    for (const step of steps.filter((step) => !problems.has(step))) {
      const problem =
        ownProblems.get(step) ||
        (isBlocked(step) && "git cannot delete what is in its place") ||
        (destroysUnplaced(step) && "the file's new place is");
      if (!problem) continue;
      problems.set(step, `left out, since ${problem}`);
      if (step.to?.inode.identity) unplaced.add(step.to.inode.identity);
      if (!step.from) continue;
      stayingFiles.add(step.from.path);
      for (const path of directoriesAbove(step.from.path)) stayingDirectories.add(path);
    }
  }
  return problems;
}

function directoriesAbove(path: string): string[] {
  return Array.from(path.matchAll(/\//g), ({ index }) => path.slice(0, index));
}

function problemWith(layer: Layer, step: Step): string | undefined {
  const { from, to } = step;
  const keepsBytes = from && to && from.inode.identity === to.inode.identity && !to.inode.contents;
  for (const place of placesOf(step)) {
    const { path, inode } = place;
    if (GIT_NAME.test(path) || (isSymlink(inode) && GITMODULES.test(path))) return "git refuses the name";
    if (!isFile(inode) && !isSymlink(inode)) return "git has no special files";
    if (keepsBytes) continue;
    const version = new Version(layer, inode, place === from ? "before" : "after", path);
    if (version.size > LARGEST_FILE) return "it is too large for git apply";
    if (!unless(["EACCES"], () => version.read(0, 1))) return CANNOT_READ;
  }
}

function writeStep(page: Page, layer: Layer, { from, to }: Step, nameOf: (path: string) => string, note: Note): void {
  const before = from && { path: nameOf(from.path), version: new Version(layer, from.inode, "before", from.path) };
  const after = to && { path: nameOf(to.path), version: new Version(layer, to.inode, "after", to.path) };
  const { path } = to ?? from!;
  const isRewritten = !before || !after || !runNow(after.version.hasBytesOf(before.version));
  writeFilePatch(page, before, after, isRewritten);
  if (!to || !after) return;
  const { version } = after;
  const isWritten = isRewritten || from!.path !== path || version.mode !== before!.version.mode;
  if (isWritten && isFile(to.inode) && !gitModeOf(version).endsWith(`0${version.mode.toString(8).padStart(3, "0")}`)) {
    note("git has no modes but 644 and 755", path);
  }
  if (isWritten && to.inode.nlink > 1) note("git has no hard links", path);
  noteOwner(to.inode, path, note);
}

function noteOwner({ edits }: Inode, path: string, note: Note): void {
  if ((edits?.uid ?? edits?.gid) !== undefined) note("git has no owners", path);
}

/** Gives the deleted directories that were empty. Git deletes only those that it has emptied itself. */
function noteDirectories(layer: Layer, differences: Difference[], note: Note): string[] {
  const parentsOf = (side: "original" | "inode") =>
    new Set(differences.flatMap((difference) => (difference[side] ? [posix.dirname(difference.path)] : [])));
  const [filledBefore, filledAfter] = [parentsOf("original"), parentsOf("inode")];
  const undeletable = [];
  const seen = new Set<Inode>();
  for (const { path, original, inode, parent } of differences) {
    const [was, is] = [original && isDirectory(original), inode && isDirectory(inode)];
    const above = posix.dirname(path);
    if (is && !was && !filledAfter.has(path)) note("git does not make an empty directory", path);
    if (is && (inode!.mode & 0o7777) !== (was ? (original!.baseline ?? original!).mode & 0o7777 : 0o755)) {
      note("git has no modes for directories", path);
    }
    if (is) noteOwner(inode!, path, note);
    const isEmptyDirectory = was && !is && !filledBefore.has(path);
    if (isEmptyDirectory && !inode) note("git does not delete an empty directory", path);
    if (isEmptyDirectory) undeletable.push(path);
    if (inode || !parent || above === "." || seen.has(parent)) continue;
    seen.add(parent);
    if (isEmpty(layer, parent)) note("git does not keep an empty directory", above);
  }
  return undeletable;
}

function isEmpty(layer: Layer, directory: Inode): boolean {
  const list = () => closeAfter(new OverlayDirectory(layer, layer.table.open(directory)), (handle) => handle.list());
  return unlessFailing(list)?.length === 0;
}
