import { AT_FDCWD, O_DIRECTORY, O_NOATIME, O_NOFOLLOW, O_PATH } from "../../assembly/abi/linux.js";
import type { ErrnoName } from "../base/errors.js";
import { isCannotWait } from "../base/promises.js";
import type { Process } from "../fs/process.js";
import { TarError } from "./member.js";
import type { PlannedDirectory } from "./plan.js";

export const CANNOT_WAIT =
  "it is on a store that waits: load the archive into memory, and copy it with nodeFs's promises.cp";

/**
 * Moves one descriptor through a tree a name at a time, so that a deep tree needs no long path and no more descriptors.
 */
export class Cursor {
  fd: number;
  readonly #process: Process;
  #directory?: PlannedDirectory;

  constructor(process: Process, path: string) {
    this.#process = process;
    this.fd = process.openat(AT_FDCWD, path, O_PATH | O_DIRECTORY);
  }

  step(name: string): void {
    const fd = this.#process.openat(this.fd, name, O_PATH | O_DIRECTORY | O_NOFOLLOW);
    this.#process.close(this.fd);
    this.fd = fd;
  }

  /** Moves to a directory of the plan, and returns the descriptor. The plan's root is where the cursor began. */
  moveTo(target: PlannedDirectory): number {
    const descent: PlannedDirectory[] = [];
    for (let goal = target; this.#directory ? this.#directory !== goal : goal.parent;) {
      if (goal.depth > (this.#directory?.depth ?? 0)) {
        descent.push(goal);
        goal = goal.parent!;
      } else {
        this.step("..");
        this.#directory = this.#directory!.parent;
      }
    }
    for (const directory of descent.reverse()) {
      this.step(directory.name);
      this.#directory = directory;
    }
    return this.fd;
  }
}

export function withFile<T>(process: Process, dirfd: number, name: string, use: (fd: number) => T): T {
  const fd = process.openat(dirfd, name, O_NOFOLLOW | O_NOATIME);
  try {
    return use(fd);
  } finally {
    process.close(fd);
  }
}

export function listNames(process: Process, fd: number): string[] {
  const names = [];
  for (let batch; (batch = process.getdents(fd)).length > 0;) {
    for (const { name } of batch) if (name !== "." && name !== "..") names.push(name);
  }
  return names;
}

/** Runs `work`. If a filesystem call fails, the error is rewritten to name the member. */
export function forMember<T>(directory: PlannedDirectory, name: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof Error && "errno" in error && "code" in error)) throw error;
    const problem = isCannotWait(error) ? CANNOT_WAIT : error.message.replace(/^\w+: |, .*/gs, "");
    throw new TarError(error.code as ErrnoName, problem, directory.pathOf(name), { cause: error.cause ?? error });
  }
}
