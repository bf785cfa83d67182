// Finds the changes that some paths stand for, and refuses them if they make no sense without others.
//
// A change belongs with every other change to the same file: the two ends of a move, an edit and a move, the names of a
// hard link. It also depends on the directories above it. What a person takes for granted is added: the other end of a
// plain move, and a parent that must be made or brought back. Anything else must be asked for.

import { invalidType, invalidValue } from "../../base/arguments.js";
import { isDirectory } from "../../base/modes.js";
import { printable } from "../../base/names.js";
import type { Routine } from "../common/routine.js";
import type { Inode } from "./inode.js";
import type { Layer } from "./layer.js";
import { inodesAt, isChanged, isReassigned, isRemade, namesByInode, outline, type Name } from "./outline.js";
import { Part } from "./part.js";
import { mergeRemade } from "./remade.js";

type Action = "apply" | "drop";

const MOST_PATHS_SHOWN = 20;

/** The paths name no change, or changes that make no sense without those at `needs`. */
export class BadSelection extends Error {
  declare readonly syscall: Action;
  declare readonly path?: string;
  declare readonly needs?: string[];
}

/** Checks the caller's paths, and spells them as the outline does. */
export const checkPaths = (paths: readonly string[]): string[] => Array.from(paths, normalize);

/** Gives nothing if the paths stand for all of the changes. `root` must be open. */
export function* selectPart(layer: Layer, root: Inode, paths: string[], action: Action): Routine<Part | undefined> {
  const wanted = new Set(paths);
  const hasTop = wanted.delete(".");
  const names = yield* outline(layer, root);
  const { taken, remade } = new Selection(names, action, wanted, hasTop);
  if (hasTop) return undefined;
  if (remade.size === 0) return new Part(layer, names, taken);
  for (const name of names) if (remade.has(name)) mergeRemade(layer, name.original!, name.inode!);
  return yield* selectPart(layer, root, paths, action);
}

function normalize(path: string, index: number): string {
  const option = `options.paths[${index}]`;
  if (typeof path !== "string") throw invalidType(option, "a string", path);
  const names = path.split("/");
  if (names[0] === "" || names.includes("..")) {
    throw invalidValue(option, 'a path relative to the top of the overlay, with no ".."', path);
  }
  return names.filter((name) => name !== "" && name !== ".").join("/") || ".";
}

class Selection {
  readonly taken = new Set<Name>();
  /** The directories that were removed and made again, and of whose changes only some are taken. */
  readonly remade = new Set<Name>();
  readonly #action: Action;
  readonly #wanted: Set<string>;
  readonly #byPath = new Map<string, Name[]>();
  readonly #byInode: Map<Inode, Name[]>;
  /** The names that were taken with all that is beneath them. */
  readonly #covered = new Set<Name>();
  readonly #checked = new Set<Name | Inode>();
  readonly #needs = new Set<string>();

  constructor(names: Name[], action: Action, wanted: Set<string>, hasTop: boolean) {
    [this.#action, this.#wanted] = [action, wanted];
    this.#byInode = namesByInode(names);
    const changed = new Set<Name>();
    for (const name of names.toReversed()) {
      if (!isChanged(name) && !changed.has(name)) continue;
      if (name.parent) changed.add(name.parent);
      for (const path of new Set([name.path, name.formerPath])) {
        if (!this.#byPath.get(path)?.push(name)) this.#byPath.set(path, [name]);
      }
    }
    for (const path of hasTop ? ["."] : wanted) this.#cover(path);
    const carriers = [...wanted].flatMap((path) => (this.#byPath.has(path) ? [] : [this.#carrierOf(path)]));
    this.#checkTaken();
    for (const carrier of carriers) this.#need(carrier);
    this.#checkTaken();
    if (this.#needs.size > 0) throw this.#refusal();
  }

  /** The set grows meanwhile, so what is needed gets its own needs checked. */
  #checkTaken(): void {
    for (const name of this.taken) {
      if (!isChanged(name)) continue;
      for (const inode of inodesAt(name)) if (this.#isFirstLook(inode)) this.#takeNamesOf(inode);
      for (let child = name; child.parent && this.#isFirstLook(child); child = child.parent) this.#takeParentOf(child);
    }
  }

  #isFirstLook(at: Name | Inode): boolean {
    return !this.#checked.has(at) && Boolean(this.#checked.add(at));
  }

  #cover(path: string): void {
    const pending = [...(this.#byPath.get(path) ?? [])];
    for (const name of pending) {
      if (this.#covered.has(name)) continue;
      this.#covered.add(name);
      if (isChanged(name)) this.taken.add(name);
      for (const child of name.children) pending.push(child);
    }
  }

  #need(name: Name): void {
    if (this.taken.has(name)) return;
    this.#needs.add(name.path);
    this.#cover(name.path);
  }

  #takeNamesOf(inode: Inode): void {
    const names = this.#byInode.get(inode)!;
    const reassigned = names.filter(isReassigned);
    const source = reassigned.find((name) => !name.inode);
    const destination = reassigned.find((name) => name.inode === inode);
    if (reassigned.length === 2 && source && destination) {
      if (this.taken.has(destination)) this.taken.add(source);
      else if (this.#wanted.has(source.path) && !destination.original) this.#cover(destination.path);
    }
    for (const name of names) {
      if (isChanged(name)) this.#need(name);
      else this.taken.add(name);
    }
  }

  #takeParentOf(child: Name): void {
    const parent = child.parent!;
    const { original, inode } = parent;
    if (this.taken.has(parent) || !isReassigned(parent)) return;
    if (isRemade(parent)) return void this.remade.add(parent);
    // Applying needs the directory to be where the guest has it. Dropping needs a deleted one to be back.
    const isInDeleted = child.directories[0] !== inode;
    if (isInDeleted !== (this.#action === "drop")) return;
    if (isInDeleted ? inode : (original ?? inode!.identity)) this.#need(parent);
    else this.taken.add(parent);
  }

  /** A path that has no change of its own may be one that a moved directory carries. Gives where that one is now. */
  #carrierOf(path: string): Name {
    for (let end = path.lastIndexOf("/"); end > 0; end = path.lastIndexOf("/", end - 1)) {
      const inodes = this.#byPath.get(path.slice(0, end))?.filter(isReassigned).flatMap(inodesAt);
      const moved = inodes?.find((inode) => isDirectory(inode) && inode.identity && !inode.isDeleted);
      if (moved) return this.#byInode.get(moved)!.find(({ inode }) => inode === moved)!;
    }
    const error = new BadSelection(`cannot ${this.#action} '${printable(path)}': there is no change at this path`);
    throw Object.assign(error, { code: "ENOENT", syscall: this.#action, path });
  }

  #refusal(): Error {
    const isBeneathAnother = (path: string) => {
      let above = this.#byPath.get(path)![0].parent;
      while (above && !this.#needs.has(above.path)) above = above.parent;
      return above !== undefined;
    };
    const needs = [...this.#needs].filter((path) => !isBeneathAnother(path)).sort();
    const shown = needs.slice(0, MOST_PATHS_SHOWN).map((path) => `'${printable(path)}'`);
    const more = needs.length > shown.length ? ` and ${needs.length - shown.length} more` : "";
    const message = `cannot ${this.#action} these changes without those at ${shown.join(", ")}${more}`;
    return Object.assign(new BadSelection(message), { code: "EINVAL", syscall: this.#action, needs });
  }
}
