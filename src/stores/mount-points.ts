// Mounting inside a host directory needs a directory to mount on. If the host has none, nothing is created on the host:
// the store is wrapped so that it pretends to have the missing names. They are not listed, like nested preopens in
// other WASI hosts.

import { S_IFDIR, S_IFREG } from "../../assembly/abi/linux.js";
import { errnoError } from "../base/errors.js";
import { lookUpIfStorable } from "./common/attributes.js";
import { offersShortcuts, withShortcuts, type Shortcuts } from "./common/shortcuts.js";
import type { Store, StoreAttributes, StoreDirectory, StoreFile } from "./contract.js";

/** Far from the numbers that real filesystems use. */
const PLACEHOLDER_DEVICE = 0xffff_ffff;

/** Stands in for a missing directory. It can hold only others of its kind. */
class Placeholder implements StoreDirectory {
  static #count = 0;
  readonly children = new Map<string, Placeholder>();
  readonly #ino = ++Placeholder.#count;

  /** It stands in for a file, and hides whatever the host has under that name. */
  isFile = false;

  /** Returns the placeholder for the last of `names`. */
  add(names: string[]): Placeholder {
    if (names.length === 0) return this;
    if (!this.children.has(names[0])) this.children.set(names[0], new Placeholder());
    return this.children.get(names[0])!.add(names.slice(1));
  }

  stat(): StoreAttributes {
    const times = { atimeNs: 0n, mtimeNs: 0n, ctimeNs: 0n };
    const mode = (this.isFile ? S_IFREG : S_IFDIR) | 0o555;
    return { dev: PLACEHOLDER_DEVICE, ino: this.#ino, mode, nlink: 2, uid: 0, gid: 0, size: 0, ...times };
  }

  lookup(name: string): StoreAttributes | undefined {
    return this.children.get(name)?.stat();
  }

  list(): string[] {
    return [...this.children.keys()];
  }

  openDirectory(name: string): StoreDirectory {
    return this.children.get(name)!;
  }

  readlink(): string {
    throw errnoError("EINVAL");
  }

  openFile(): StoreFile {
    throw errnoError("EISDIR");
  }

  close(): void {}
}

/** The key under which a wrapped directory gives the one inside it. */
const REAL = Symbol();

type OnLookup = (name: string, isFound: boolean) => void;

/**
 * `store`, with a directory at each of `paths` and a file at each of `files`. Both are relative to its top. If there are
 * any, `onLookup` is told of each name that is looked up in the top.
 */
export function withMountPoints(store: Store, paths: string[], files: string[] = [], onLookup?: OnLookup): Store {
  if (paths.length + files.length === 0) return store;
  const top = new Placeholder();
  for (const path of paths) top.add(path.split("/"));
  for (const path of files) top.add(path.split("/")).isFile = true;
  const open: Store["open"] = (quota) => wrap(store.open(quota), [top], onLookup);
  return { maxOpen: store.maxOpen, facts: store.facts, open: offersShortcuts(store) ? withShortcuts(open) : open };
}

/** `standIns` are the placeholders for `real`. There are several if the paths spell its name in several ways. */
function wrap(real: StoreDirectory, standIns: Placeholder[], onLookup?: OnLookup): StoreDirectory {
  const wanted = standIns.flatMap(({ children }) => [...children]);
  // Placeholders that have been looked up. They may be mounted on, so they stay even if the host creates the name
  // later.
  const used = new Map(wanted.filter(([, { isFile }]) => isFile));
  const overrides: Partial<StoreDirectory> & Shortcuts = {
    // A placeholder may hide the host's file.
    unlinkUnseen: () => false,
    lookup(name) {
      const isWanted = wanted.some(([missing]) => missing === name);
      const found = used.has(name) ? undefined : isWanted ? lookUpIfStorable(real, name) : real.lookup(name);
      onLookup?.(name, found !== undefined);
      if (found) return found;
      for (const [missing, placeholder] of wanted) if (missing === name) used.set(name, placeholder);
      return used.get(name)?.stat();
    },
    openDirectory(name) {
      if (used.has(name)) return used.get(name)!;
      const below = wanted.filter(
        ([spelling]) => spelling === name || lookUpIfStorable(real, spelling)?.trueName === name,
      );
      return wrap(
        real.openDirectory(name),
        below.map(([, placeholder]) => placeholder),
      );
    },
  };
  function get(_: object, name: string | symbol): unknown {
    const member = name === REAL ? real : Reflect.get(real, name);
    if (typeof member !== "function") return member;
    return (...args: unknown[]) => {
      // `link` and `rename` take a second directory, which the store must recognise as its own.
      if (args[1] instanceof Placeholder) throw errnoError("EPERM");
      if (typeof args[1] === "object") args[1] = Reflect.get(args[1]!, REAL) ?? args[1];
      return Reflect.apply(Reflect.get(overrides, name) ?? member, real, args);
    };
  }
  return new Proxy({}, { get }) as StoreDirectory;
}
