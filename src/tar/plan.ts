// The tree that an archive describes, held in memory until all of it is known to be sound.

import { NAME_MAX, PATH_MAX } from "../../assembly/abi/core.js";
import { S_IFDIR, S_IFLNK, S_IFMT } from "../../assembly/abi/linux.js";
import { encodeName } from "../base/names.js";
import type { Budget } from "./budget.js";
import { HARD_LINK } from "./header.js";
import { damaged, quote, TarError, type Member } from "./member.js";

/** What a plan must know of a member in order to place it. */
type Placeable = Pick<Member, "path" | "mode" | "target">;

/** An inode other than a directory. Hard links share one. */
export interface PlannedFile<M = Member> {
  member: M;
  content: Uint8Array[];
}

export class PlannedDirectory<M = Member> {
  readonly entries = new Map<string, PlannedDirectory<M> | PlannedFile<M>>();
  readonly depth: number;
  /** Absent when the archive only implies this directory. */
  member?: M;
  /** Present only in a container layer, where these are not among the `entries`. */
  whiteouts?: Map<string, PlannedFile<M>>;

  constructor(
    readonly parent?: PlannedDirectory<M>,
    readonly name = "",
  ) {
    this.depth = parent ? parent.depth + 1 : 0;
  }

  pathOf(name: string): string {
    const names = name === "." && this.parent ? [] : [name];
    for (let { name, parent } = this as PlannedDirectory<M>; parent; { name, parent } = parent) names.push(name);
    return names.reverse().join("/");
  }

  /** This directory and all below it, each before its subdirectories. */
  *walk(): Generator<PlannedDirectory<M>> {
    const pending: PlannedDirectory<M>[] = [this];
    for (let directory; (directory = pending.pop());) {
      yield directory;
      for (const entry of directory.entries.values()) if (entry instanceof PlannedDirectory) pending.push(entry);
    }
  }
}

/** No name in a plan is `..` and no path leads through a symlink, so nothing can land outside its root. */
export class Plan<M extends Placeable = Member> {
  readonly root = new PlannedDirectory<M>();
  /** Whether the archive seems to come from `saveTar` or `saveZip`. */
  isSaved?: boolean;
  readonly #budget: Pick<Budget, "chargeName">;

  constructor(budget: Pick<Budget, "chargeName">) {
    this.#budget = budget;
  }

  /** As with tar, a later member replaces an earlier one of the same name. */
  add(member: M, content: Uint8Array[]): void {
    this.#budget.chargeName();
    const names = namesOf(member.path, "it");
    const name = names.pop();
    const isDirectory = (member.mode & S_IFMT) === S_IFDIR;
    if (name === undefined) {
      if (!isDirectory) throw damaged("it has no name of its own, yet is not a directory");
      this.root.member = member;
      return;
    }
    const parent = names.reduce((directory, name) => this.#enter(directory, name), this.root);
    const old = parent.entries.get(name);
    if (isDirectory) {
      (old instanceof PlannedDirectory ? old : addDirectory(parent, name)).member = member;
    } else if (old instanceof PlannedDirectory && old.entries.size > 0) {
      throw directoryInTheWay();
    } else {
      const isLink = (member.mode & S_IFMT) === HARD_LINK;
      parent.entries.set(checkName(name), isLink ? this.#findLinked(member.target) : { member, content });
    }
  }

  #enter(directory: PlannedDirectory<M>, name: string): PlannedDirectory<M> {
    const entry = directory.entries.get(name);
    if (entry instanceof PlannedDirectory) return entry;
    if (entry) throw notADirectory(directory.pathOf(name), entry.member.mode);
    this.#budget.chargeName();
    return addDirectory(directory, name);
  }

  /**
   * The target must be an earlier member. Otherwise an archive could hard-link to any file that was already in the
   * filesystem.
   */
  #findLinked(target: string): PlannedFile<M> {
    let entry: PlannedDirectory<M> | PlannedFile<M> | undefined = this.root;
    for (const name of namesOf(target, `its hard link to ${quote(target)}`)) {
      entry = entry instanceof PlannedDirectory ? entry.entries.get(name) : undefined;
    }
    if (entry && !(entry instanceof PlannedDirectory)) return entry;
    throw damaged(`it is a hard link to ${quote(target)}, which is not an earlier file of the archive`);
  }
}

export function directoryInTheWay(path?: string): TarError {
  return new TarError("ENOTEMPTY", "it would replace a directory that is not empty", path);
}

export function notADirectory(blocker: string, mode: number, path?: string): TarError {
  return (mode & S_IFMT) === S_IFLNK
    ? damaged(`it leads through the symlink ${quote(blocker)}, and so could climb out`, path)
    : new TarError("ENOTDIR", `it leads through ${quote(blocker)}, which is not a directory`, path);
}

function addDirectory<M>(parent: PlannedDirectory<M>, name: string): PlannedDirectory<M> {
  const directory = new PlannedDirectory(parent, checkName(name));
  parent.entries.set(name, directory);
  return directory;
}

function namesOf(path: string, subject: string): string[] {
  const names = path.split("/").filter((name) => name !== "" && name !== ".");
  if (names.includes("..")) throw damaged(`${subject} climbs out by ".."`);
  return names;
}

function checkName(name: string): string {
  if (name.includes("\0")) throw damaged("its name holds a NUL");
  if (isLonger(name, NAME_MAX)) throw new TarError("ENAMETOOLONG", `a name in it is over ${NAME_MAX} bytes long`);
  return name;
}

export function checkTarget(target: string): void {
  if (target === "" || target.includes("\0")) throw damaged("its symlink target is empty or holds a NUL");
  if (isLonger(target, PATH_MAX - 1)) throw new TarError("ENAMETOOLONG", "its symlink target is too long");
}

/** No UTF-16 unit takes more than three bytes, so most names need no encoding. */
function isLonger(text: string, bytes: number): boolean {
  return text.length * 3 > bytes && (text.length > bytes || encodeName(text).length > bytes);
}
