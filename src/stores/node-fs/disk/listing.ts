import { looseKey } from "../../common/spelling.js";
import type { NodeFsDirectory } from "../directory.js";

/** Some disks update a directory's times only once a second, or never, so a listing also expires at this age. */
const LIFETIME_MS = 1000;

/** The forms that a disk may convert every new name to. */
const FORMS: ((name: string) => string)[] = [
  (name) => name.toLowerCase(),
  (name) => name.toUpperCase(),
  (name) => name.normalize("NFC"),
  (name) => name.normalize("NFD"),
];

/** A directory's names as the disk lists them, kept until another program changes the directory. */
export class KnownNames {
  readonly #byKey = new Map<string, string[]>();
  /** The forms that every name listed is in. A disk that stores names as they are given soon rules out all of them. */
  readonly #possibleForms: typeof FORMS;
  readonly #expiry: number;
  #stamp: string;

  constructor(private readonly directory: NodeFsDirectory) {
    this.#stamp = this.#readStamp();
    const names = directory.list();
    for (const name of names) this.#add(name);
    this.#possibleForms = FORMS.filter((form) => names.every((name) => form(name) === name));
    this.#expiry = performance.now() + LIFETIME_MS;
  }

  get isCurrent(): boolean {
    return performance.now() < this.#expiry && this.#stamp === this.#readStamp();
  }

  get all(): string[] {
    return [...this.#byKey.values()].flat();
  }

  /** The listed names that some disk could treat as the same as `name`. */
  resembling(name: string): string[] {
    return this.#byKey.get(looseKey(name)) ?? [];
  }

  /**
   * Updates the listing after a change of our own. Returns false if the disk may have stored `added` under another
   * spelling.
   */
  follow(removed: string | undefined, added: string | undefined): boolean {
    if (added !== undefined && this.#possibleForms.some((form) => form(added) !== added)) return false;
    if (removed !== undefined) this.#remove(removed);
    if (added !== undefined) this.#add(added);
    this.#stamp = this.#readStamp();
    return true;
  }

  #add(name: string): void {
    const others = this.resembling(name);
    if (!others.includes(name)) this.#byKey.set(looseKey(name), [...others, name]);
  }

  #remove(name: string): void {
    const others = this.resembling(name).filter((other) => other !== name);
    if (others.length) this.#byKey.set(looseKey(name), others);
    else this.#byKey.delete(looseKey(name));
  }

  #readStamp(): string {
    const { mtimeNs, ctimeNs } = this.directory.stat();
    return `${mtimeNs} ${ctimeNs}`;
  }
}
