// Looks for anything that would stop a plan from being unpacked. It changes nothing, not even a ctime.

import { LONG_TARGET } from "../../assembly/abi/core.js";
import * as linux from "../../assembly/abi/linux.js";
import { errnoError, hasCode, unless } from "../base/errors.js";
import { encodeName } from "../base/names.js";
import type { Process } from "../fs/process.js";
import { noSpace, pagesOf } from "./budget.js";
import { Cursor, forMember, listNames, withFile } from "./cursor.js";
import { namesToDelete } from "./layer.js";
import { TarError } from "./member.js";
import { directoryInTheWay, notADirectory, PlannedDirectory, type PlannedFile } from "./plan.js";

export function checkPlan(process: Process, path: string, root: PlannedDirectory): void {
  new Checker(process, path).check(root);
}

class Checker {
  readonly #process: Process;
  readonly #cursor: Cursor;
  readonly #top: number;
  readonly #newDirectories = new Set<PlannedDirectory>();
  readonly #counted = new Set<PlannedFile>();

  constructor(process: Process, path: string) {
    this.#process = process;
    this.#cursor = new Cursor(process, path);
    this.#top = process.openat(this.#cursor.fd, ".", linux.O_PATH);
  }

  check(root: PlannedDirectory): void {
    let { bfree: pages, ffree: inodes } = this.#process.statfs("/");
    for (const directory of root.walk()) {
      const exists = !this.#newDirectories.has(directory);
      const deleted = new Set(exists ? forMember(directory, ".", () => this.#enter(directory)) : []);
      for (const [name, entry] of directory.entries) {
        if (exists && !deleted.has(name) && !forMember(directory, name, () => this.#checkName(directory, name)))
          continue;
        if (entry instanceof PlannedDirectory) this.#newDirectories.add(entry);
        else pages -= this.#pagesFor(entry);
        if (--inodes < 0) throw noSpace("maxInodes", directory.pathOf(name));
        if (pages < 0) throw noSpace("maxBytes", directory.pathOf(name));
      }
    }
  }

  /** Returns the names that will be deleted there. */
  #enter(directory: PlannedDirectory): string[] {
    const deleted = namesToDelete(this.#process, this.#cursor.moveTo(directory), directory);
    if (deleted.length > 0 && !this.#isOnTopMount()) {
      throw new TarError("EXDEV", "a layer may not delete from another mount", directory.pathOf(deleted[0]));
    }
    if (directory.member || deleted.length > 0) this.#checkChangeable(".");
    return deleted;
  }

  /** A bind mount has its source's device. Renaming "." always fails, and does so with EXDEV between two mounts. */
  #isOnTopMount(): boolean {
    const process = this.#process;
    if (process.fstat(this.#cursor.fd).dev !== process.fstat(this.#top).dev) return false;
    try {
      process.renameat2(this.#top, ".", this.#cursor.fd, ".", 0);
    } catch (error) {
      if (!hasCode(error, "EBUSY", "EXDEV")) throw error;
      return hasCode(error, "EBUSY");
    }
    return false;
  }

  #pagesFor(file: PlannedFile): number {
    const { extents, target, mode } = file.member;
    if ((mode & linux.S_IFMT) === linux.S_IFLNK) return encodeName(target).length >= LONG_TARGET ? 1 : 0;
    if (extents.length === 0 || this.#counted.has(file)) return 0;
    this.#counted.add(file);
    return pagesOf(extents);
  }

  /** Throws if the entry could not be made. Returns false if it is a directory that already exists. */
  #checkName(directory: PlannedDirectory, name: string): boolean {
    const process = this.#process;
    const dirfd = this.#cursor.fd;
    const entry = directory.entries.get(name);
    const old = unless(["ENOENT"], () => process.fstatat(dirfd, name, linux.AT_SYMLINK_NOFOLLOW));
    const oldType = (old?.mode ?? 0) & linux.S_IFMT;
    if (entry instanceof PlannedDirectory && old) {
      if (oldType === linux.S_IFDIR) return false;
      if (!entry.member) throw notADirectory(directory.pathOf(name), old.mode, firstMemberIn(entry));
    }
    process.faccessat(dirfd, ".", linux.W_OK, 0);
    if (!old) return true;

    this.#checkChangeable(".");
    if (old.dev !== process.fstat(dirfd).dev)
      throw new TarError("EBUSY", "it would replace a mount point", directory.pathOf(name));
    if (oldType === linux.S_IFREG || oldType === linux.S_IFDIR) this.#checkChangeable(name);
    if (oldType === linux.S_IFDIR && withFile(process, dirfd, name, (fd) => listNames(process, fd)).length > 0) {
      throw directoryInTheWay(directory.pathOf(name));
    }
    return true;
  }

  /** The process is root, so only a read-only mount or an inode's flags can refuse it. */
  #checkChangeable(name: string): void {
    const process = this.#process;
    process.faccessat(this.#cursor.fd, name, linux.W_OK, 0);
    const flags = unless(["ENOTTY", "EACCES"], () =>
      withFile(process, this.#cursor.fd, name, (fd) => process.getInodeFlags(fd)),
    );
    if ((flags ?? 0) & linux.FS_APPEND_FL) throw errnoError("EPERM");
  }
}

/** The path of a member to name in an error. A directory with no member of its own has one somewhere below it. */
function firstMemberIn(entry: PlannedDirectory | PlannedFile): string {
  while (!entry.member) {
    const { entries, whiteouts } = entry as PlannedDirectory;
    [entry] = entries.size > 0 ? entries.values() : whiteouts!.values();
  }
  return entry.member.path;
}
