import { hostDirectory } from "#host";
import { AT_FDCWD, O_DIRECTORY } from "../../../assembly/abi/linux.js";
import type { Task } from "../../core/task.js";
import { errnoError, errnoName } from "../../base/errors.js";
import type { FileSystem } from "../../fs/file-system.js";

export interface Preopen {
  /** What the guest calls it. */
  name: string;
  fd: number;
}

/** Opens the preopens in order. Given `hostMounts`, their paths are the host's, and are mounted in that filesystem. */
export function openPreopens(task: Task, paths: Readonly<Record<string, string>>, hostMounts?: FileSystem): Preopen[] {
  const entries = Object.entries(paths).map(([name, path]) => ({ name, path: String(path) }));
  if (!hostMounts) return entries.map(({ name, path }) => ({ name, fd: openDirectory(task, path) }));

  // Each goes where the guest believes it is. Going deepest first, no mount point has to be made inside a host
  // directory; so stand-ins keep the descriptors' numbers in order until each is replaced.
  const preopens = entries.map(({ name, path }) => ({
    name,
    path,
    at: mountPoint(name),
    fd: openDirectory(task, "/"),
  }));
  for (const { path, at, fd } of [...preopens].sort((a, b) => b.at.length - a.at.length)) {
    hostMounts.mkdirSync(at, { recursive: true });
    hostMounts.mount(at, hostDirectory(path));
    task.enter().close(fd);
    openDirectory(task, at);
  }
  return preopens;
}

function mountPoint(name: string): string {
  const names = name.split("/").filter((part) => !/^\.{0,2}$/.test(part));
  return `/${names.join("/")}`;
}

function openDirectory(task: Task, path: string): number {
  const fd = task.enter().openat(AT_FDCWD, task.path(path), O_DIRECTORY, 0);
  if (fd < 0) throw errnoError(errnoName(-fd), "preopen", path);
  return fd;
}
