// Many disks accept several spellings of one name: they ignore case or Unicode normalisation, or give each file a short
// name too. Mounts, overlays and `beforeRemove` compare names, so they must get the one spelling that the disk lists.
// The rules differ by disk and even by directory, so none is assumed here: each directory is asked.

import { hasCode, unless } from "../../../base/errors.js";
import { identityOf } from "../../common/attributes.js";
import { otherNormalForm, swapCase } from "../../common/spelling.js";
import type { StoreAttributes } from "../../contract.js";
import type { NodeFsDirectory } from "../directory.js";
import type { Habits, Host } from "./host.js";
import { KnownNames } from "./listing.js";

/** What a disk that ignores case may fold: letters, invisible characters, a short name's tilde, and final dots. */
const FOLDABLE = /[\p{Cased}\p{Cf}~]|[. ]$/u;
/** Latin, Greek and Cyrillic letters whose two cases have been paired since the first version of Unicode. */
const OTHER_LETTERS = /[À-ÖØ-Þà-öø-þΑ-ΡΣ-Ωα-ρσ-ωА-я]/g;

/**
 * How often this thread has changed each directory, by the low bits of its inode number. This lets one handle notice a
 * change made through another, which a disk's coarse times could hide. Directories that share a counter are only listed
 * more often.
 */
const changeCounts = new Float64Array(1024);

export class Spellings {
  /** Undefined until a name with a letter in it has been tested. */
  #ignoresCase: boolean | undefined;
  #known: KnownNames | undefined;
  readonly #counter: number;
  #changesSeen = 0;

  constructor(
    private readonly directory: NodeFsDirectory,
    private readonly host: Host,
    private readonly habits: Habits | undefined,
  ) {
    const { ino } = directory.lastSeen;
    this.#counter = typeof ino === "bigint" ? Number(ino % BigInt(changeCounts.length)) : ino % changeCounts.length;
    // A disk that is known to ignore case is not tested again. On FUSE the kernel caches a spelling even after its file
    // is gone, which would mislead `#probe`.
    if (habits?.foldsNames) this.#ignoresCase = true;
  }

  /** Whether `name`, if it reaches a file at all, is sure to be that file's own name. Makes no system call. */
  isExact(name: string): boolean {
    if (this.#ignoresCase ?? FOLDABLE.test(name)) return false;
    return otherNormalForm(name) === undefined;
  }

  /** Given that `name` has reached `found`, returns the name that the disk lists for it, or undefined if none. */
  trueName(name: string, found: StoreAttributes): string | undefined {
    if (this.isExact(name)) return name;
    const told = this.host.trueName?.(this.directory, name, found);
    if (told !== undefined) return told;
    this.#noticeOtherHandles();
    if (this.#probe(name, found)) return name;
    const remembered = this.#known?.isCurrent ? this.#match(this.#known.resembling(name), name, found) : undefined;
    if (remembered !== undefined) return remembered;

    const known = (this.#known = new KnownNames(this.directory));
    // A DOS short name does not resemble the long one, so the last resort is to compare inode numbers.
    return this.#match(known.resembling(name), name, found) ?? only(this.#namesOf(found, known.all));
  }

  /** Tells of a change that the store has made in this directory. */
  changed(removed: string | undefined, added: string | undefined): void {
    this.#noticeOtherHandles();
    this.#changesSeen = ++changeCounts[this.#counter];
    try {
      if (this.#known?.follow(removed, added)) return;
    } catch {
      // The change itself has worked, and the next lookup will list the directory again.
    }
    this.#known = undefined;
  }

  #noticeOtherHandles(): void {
    if (this.#changesSeen !== changeCounts[this.#counter]) this.#known = undefined;
    this.#changesSeen = changeCounts[this.#counter];
  }

  /** Whether the disk shows that `name` is exact, by finding nothing under its other spellings. */
  #probe(name: string, found: StoreAttributes): boolean {
    if (this.#ignoresCase === undefined && /[a-z]/i.test(name)) this.#ignoresCase = this.#testCase(name, found);
    if (this.#ignoresCase) return false;
    if (this.#ignoresCase === undefined && FOLDABLE.test(name)) {
      // The result holds only for this name and is not cached, since some disks ignore the case of ASCII letters only.
      const swapped = swapCase(name, OTHER_LETTERS);
      if (swapped === name || !this.#isMissing(swapped)) return false;
    }
    const other = otherNormalForm(name);
    return other === undefined || this.#isMissing(other);
  }

  #testCase(name: string, found: StoreAttributes): boolean | undefined {
    const swapped = swapCase(name);
    if (this.#isMissing(swapped)) return this.#isStillThere(name, found) ? false : undefined;
    const listed = (this.#known = new KnownNames(this.directory)).resembling(name);
    if (listed.includes(name) && listed.includes(swapped)) return false;
    if (this.habits) this.habits.foldsNames = true;
    return true;
  }

  /** If the file has gone, missing its other spelling says nothing. On FUSE only a listing shows that it has gone. */
  #isStillThere(name: string, found: StoreAttributes): boolean {
    const listed = this.habits && unless(["EACCES"], () => this.directory.list());
    return listed ? listed.includes(name) : this.directory.lookup(name)?.ino === found.ino;
  }

  #isMissing(name: string): boolean {
    try {
      return !this.directory.lookup(name);
    } catch (error) {
      if (hasCode(error, "ENAMETOOLONG", "EACCES")) return false;
      throw error;
    }
  }

  #match(candidates: string[], name: string, found: StoreAttributes): string | undefined {
    if (candidates.includes(name)) return name;
    if (candidates.length < 2) return candidates[0];
    // Hard links share an inode number, and some FUSE drivers give each spelling its own, so the number may not decide.
    const sameInode = this.#namesOf(found, candidates);
    const rest = sameInode.length ? sameInode : candidates;
    return only(rest) ?? only(rest.filter((other) => other.toLowerCase() === name.toLowerCase()));
  }

  #namesOf(found: StoreAttributes, names: string[]): string[] {
    return names.filter((name) => {
      const entry = this.directory.lookup(name);
      return entry && identityOf(entry) === identityOf(found);
    });
  }
}

const only = (names: string[]): string | undefined => (names.length === 1 ? names[0] : undefined);
