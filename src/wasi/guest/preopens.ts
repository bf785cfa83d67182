import { hostDirectory } from "#host";
import { AT_FDCWD, MS_RDONLY, MS_REMOUNT, O_DIRECTORY } from "../../../assembly/abi/linux.js";
import { errnoError, errnoName, hasCode } from "../../base/errors.js";
import type { Task } from "../../core/task.js";
import { type FileSystem, coreOf } from "../../fs/file-system.js";
import { levelsAboveRoot, mountPathOf } from "./mount-names.js";

export interface Preopen {
  /** The guest's name for the directory. */
  name: string;
  fd: number;
}

type Paths = Readonly<Record<string, string>>;

/** Mounts directories of the host in `fs`, each where its name says, and opens them in order. */
export function openHostPreopens(task: Task, paths: Paths, fs: FileSystem): Preopen[] {
  // The deepest is mounted first, so that no mount point has to be made inside a host directory. To keep the
  // descriptors in the given order, each number is reserved by opening "/" until its directory is mounted.
  const preopens = Object.entries(paths).map(([name, path]) => ({
    name,
    host: String(path),
    at: mountPathOf(name),
    fd: openDirectory(task, "/"),
  }));
  const mountPaths = preopens.map(({ at }) => at);
  makeMountPointsAboveRoot(fs, mountPaths);
  for (const { host, at, fd } of [...preopens].sort((a, b) => b.at.length - a.at.length)) {
    if (levelsAboveRoot(at) === 0) fs.mkdirSync(at, { recursive: true });
    fs.mount(at, hostDirectory(host));
    task.enter().close(fd);
    openDirectory(task, at);
  }
  return preopens;
}

/** Makes a directory to mount on for each of `paths` that is above the root. */
export function makeMountPointsAboveRoot(fs: FileSystem, paths: string[]): void {
  const above = paths.filter((path) => levelsAboveRoot(path) > 0);
  if (above.length === 0) return;
  // Adds a spare level on top. Otherwise a path with one `..` too many would stay at the top level, and find the mounts
  // there.
  const levels = Math.max(...above.map(levelsAboveRoot)) + 1;
  const result = coreOf(fs).calls.addLevelsAboveRoot(levels);
  if (result < 0) throw errnoError(errnoName(-result), "mount", above[0]);

  const process = fs.process();
  try {
    for (const path of above) {
      const names = path.split("/");
      for (let count = 2; count <= names.length; count++) {
        try {
          process.mkdirat(AT_FDCWD, names.slice(0, count).join("/"), 0o755);
        } catch (error) {
          if (!hasCode(error, "EEXIST")) throw error;
        }
      }
    }
    // These levels are never saved, so they are made read-only: a file that a guest put there would be lost.
    for (let level = 1; level <= levels; level++)
      process.mount(null, "/..".repeat(level), null, MS_REMOUNT | MS_RDONLY);
  } finally {
    process.exit();
  }
}

export function openDirectory(task: Task, path: string): number {
  return task.check(task.enter().openat(AT_FDCWD, task.path(path), O_DIRECTORY, 0), "preopen", path);
}
