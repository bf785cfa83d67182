// Where nodeFs is known to differ from node:fs, or Node's versions from each other. docs/node-fs.md lists nodeFs's differences.

import { IS_LATER_KERNEL } from "../../kernel/later-kernels.js";
import { LATEST_SET_TIME } from "./calls.js";

function attempt(call) {
  try {
    return { value: call() };
  } catch ({ code }) {
    return { code };
  }
}

/** What is at `path` before a call. `below` has the `Stats` of the file itself and of everything under it. */
function survey(fs, path) {
  const [{ value: target }, { value: own, code }] = [fs.statSync, fs.lstatSync].map((stat) =>
    attempt(() => stat(path)),
  );
  const entries = target?.isDirectory() ? fs.readdirSync(path, { recursive: true, withFileTypes: true }) : [];
  const below = [own, target, ...entries.map((entry) => fs.lstatSync(`${entry.parentPath}/${entry.name}`))].filter(
    Boolean,
  );
  const hasSymlinks = below.some((stats) => stats.isSymbolicLink());
  return { target, own, code, hasSymlinks, hasSetTimes: below.some(({ mtimeMs }) => mtimeMs <= LATEST_SET_TIME) };
}

/** False for a call whose effect differs. `fs` is nodeFs, before the call. */
export function isComparable({ name, args, onFile }, style, fs, isWatchRecursive) {
  const first = survey(fs, onFile?.[0] ?? args[0]);
  // Node 24's recursive watch takes a change to the directory `a` for a change to `a/a`.
  if (isWatchRecursive && /utimes|chmod/.test(name) && first.target?.isDirectory()) return false;
  // Node 20's recursive watch may miss that a name has passed to another file.
  if (isWatchRecursive && name === "rename" && survey(fs, args[1]).own) return false;
  switch (name) {
    case "rename":
      // Kernels disagree about renaming a file onto a directory above it, if either path ends in a slash.
      return !(
        IS_LATER_KERNEL &&
        args.some((path) => String(path).endsWith("/")) &&
        !survey(fs, String(args[0]).replace(/\/+$/, "")).own?.isDirectory() &&
        survey(fs, args[1]).target?.isDirectory()
      );
    case "copyFile":
      // Node removes the destination when a copy fails, and Node 24 copies the times.
      return !first.target?.isDirectory() && !first.hasSetTimes;
    case "cp":
      return !first.hasSetTimes && isCpComparable(first, survey(fs, args[1]), args[2]);
    case "rm":
      // Node 24's rmSync takes more errors than ENOENT to mean that the file is missing.
      return !(args[1].force && first.code && first.code !== "ENOENT");
    case "readFile":
      // Node 20 reports no error when it cannot read a descriptor for a callback.
      return !(onFile && style === "callback") || (first.target?.isFile() && /r|\+/.test(onFile[1]));
    case "readdir":
      // Only newer Nodes follow symlinks with withFileTypes, and none ends a listing that has two cycles.
      if (!args[1]?.recursive || !first.hasSymlinks) return true;
      return !args[1].withFileTypes && attempt(() => fs.readdirSync(args[0], args[1])).value?.length < 1000;
    default:
      return true;
  }
}

function isCpComparable(from, to, { recursive }) {
  // Node 24's cpSync aborts, or has other errors than its cp, for a path that cannot be resolved.
  if ((to.code && to.code !== "ENOENT") || [from, to].some(({ own, target }) => own && !target)) return false;
  // Node makes the destination's parents before it refuses a directory.
  if (from.own?.isDirectory() && !recursive) return Boolean(to.own);
  // Which entries are copied before a refusal depends on the order of the host's listing.
  if (from.own?.isDirectory() && to.own?.isDirectory()) return false;
  // Node replaces a symlink even without `force`, and its versions disagree about when that is a loop.
  return !(from.hasSymlinks && to.own);
}

export function withoutKnownDifferences({ outcome, events, ...rest }, { name, args }, style, recursive) {
  events = comparableEvents(events, name, recursive);
  if (outcome.code) {
    // Node's three styles fail at different steps of these calls, and Node 20 gives opendirSync's error no path.
    if (["rm", "cp", "opendir"].includes(name)) outcome = { code: outcome.code };
    if (name === "mkdir" && args[1]?.recursive && style !== "sync") outcome = { code: "some error" };
  } else if (name === "cp") outcome = {};
  return { ...rest, outcome, events };
}

/** An event is "WATCHED PATH: TYPE NAME". */
function comparableEvents(events, name, recursive) {
  // cp writes a new file beside the old one, and then renames it.
  events = events.filter((event) => !event.includes(".cp-"));
  // Node's recursive watch compares listings, so the type of an event depends on when it looks.
  if (recursive || name === "cp") events = events.map((event) => event.replace(/: (rename|change)/, ":"));
  // For the same reason it may miss the entries of a directory that is removed.
  if (recursive && name === "rm")
    events = events.filter((event) => !events.some((other) => event.startsWith(`${other}/`)));
  // The order of the host's listing decides the order of these events.
  if (recursive || name === "rm" || name === "cp") return [...new Set(events)].sort();
  // Whether an event is merged with an equal one before it depends on when the queue is read.
  const byWatcher = events.toSorted((a, b) => a.split(":")[0].localeCompare(b.split(":")[0]));
  return byWatcher.filter((event, index) => event !== byWatcher[index - 1]);
}
