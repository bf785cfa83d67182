// Answers the core's questions (assembly/store/outside.ts) from mounted stores. Whatever a store returns or throws, the
// core gets a sane value or an errno.

import * as abi from "../../assembly/abi/core.js";
import { EIO, ENOENT } from "../../assembly/abi/errno.js";
import { MS_RDONLY, S_IFDIR, S_IFMT } from "../../assembly/abi/linux.js";
import { describeThrown, errnoError, errnoOf } from "../errors.js";
import { encodeName } from "../names.js";
import type { Store, StoreDirectory, StoreFile, StoreHandle } from "../store.js";
import type { Pointer, Result } from "./calls.js";
import type { Core } from "./core.js";
import type { Caller } from "./instance.js";
import { StoreListing } from "./store-listing.js";
import { StoreMount } from "./store-mount.js";
import { readChanges, writeAttributes, writeEntry } from "./store-records.js";
import type { Path, Task } from "./task.js";

type Import = (...args: never[]) => Result;

/** A directory of a store that the core has a dentry for. */
interface OpenDirectory {
  mount: StoreMount;
  handle: StoreDirectory;
  listing?: StoreListing;
}

const PERMISSIONS = 0o7777;

export class StoreBridge {
  /** A store is running in the middle of a call. */
  busy = false;
  /** What the last store to fail said. */
  lastFailure = "";
  readonly #core: Core;
  /** All three are keyed by the core's records. */
  readonly #mounts = new Map<Pointer, StoreMount>();
  readonly #directories = new Map<Pointer, OpenDirectory>();
  readonly #files = new Map<Pointer, StoreFile>();
  #imports: Record<string, Import> | undefined;

  constructor(core: Core) {
    this.#core = core;
  }

  mount(task: Task, path: Path, store: Store, readOnly: boolean): Result {
    const mount = new StoreMount(this.#core, store);
    const handle = mount.open();
    let result = -EIO;
    try {
      const attributes = handle.stat();
      if ((attributes.mode & S_IFMT) !== S_IFDIR) throw errnoError("ENOTDIR", "mount");
      const calls = task.enter();
      writeAttributes(this.#core, mount, attributes);
      result = calls.mountStore(task.path(path), readOnly ? MS_RDONLY : 0);
      if (result === 0) this.#register(calls.newestMountRoot(), mount, handle);
      return result;
    } finally {
      if (result !== 0) handle.close();
    }
  }

  /** In a fork, opens the stores that the original has. Directories below their tops are opened when next needed. */
  inherit(original: StoreBridge): void {
    try {
      for (const [top, mount] of original.#mounts) {
        const copy = mount.copyFor(this.#core, top);
        this.#register(top, copy, copy.open());
      }
    } catch (error) {
      this.closeAll();
      throw error;
    }
  }

  /** Lets go of every store. What is still mounted answers ESTALE from then on. */
  closeAll(): void {
    for (const file of [...this.#files.keys()]) this.#guard(() => this.#closeFile(file))();
    for (const dentry of [...this.#directories.keys()].reverse()) this.#guard(() => this.#forget(dentry))();
  }

  importsFor(caller: Caller): Record<string, Import> {
    const counted = (count: number, length: number): Result =>
      Number.isInteger(count) && count >= 0 && count <= length ? count : -EIO;
    return {
      ...(this.#imports ??= this.#sharedImports()),
      read: this.#guard((file: Pointer, user: number, length: number, position: bigint) =>
        counted(this.#file(file).read(caller.range(user, length), Number(position)), length),
      ),
      write: this.#guard((file: Pointer, user: number, length: number, position: bigint) =>
        counted(able(this.#file(file), "write").write(caller.range(user, length), size(position)), length),
      ),
    };
  }

  #sharedImports(): Record<string, Import> {
    const core = this.#core;
    const imports = {
      lookup: (parent: Pointer, name: Pointer, length: number) => {
        const { mount, handle } = this.#directory(parent);
        const attributes = handle.lookup(core.text(name, length));
        return attributes ? writeAttributes(core, mount, attributes) : -ENOENT;
      },
      stat: (dentry: Pointer, file: Pointer) => {
        const handle = this.#handle(dentry, file);
        const attributes = handle ? handle.stat() : this.#parent(dentry).handle.lookup(this.#name(dentry));
        return attributes ? writeAttributes(core, this.#mountOf(dentry), attributes) : -ENOENT;
      },
      setAttributes: (dentry: Pointer, file: Pointer, which: number) => {
        const changes = readChanges(core, which);
        const handle = this.#handle(dentry, file);
        if (handle) able(handle, "setAttributes").setAttributes(changes);
        else able(this.#parent(dentry).handle, "setEntryAttributes").setEntryAttributes(this.#name(dentry), changes);
      },
      readlink: (dentry: Pointer) => {
        const target = encodeName(this.#parent(dentry).handle.readlink(this.#name(dentry)));
        if (target.length >= abi.PATH_MAX) throw errnoError("ENAMETOOLONG");
        if (!target.length || target.includes(0)) return -ENOENT;
        core.view.bytes.set(target, abi.SCRATCH);
        return target.length;
      },
      forget: (dentry: Pointer) => this.#forget(dentry),

      create: (parent: Pointer, at: Pointer, length: number, mode: number, uid: number, gid: number, file: Pointer) => {
        const { mount, handle } = this.#directory(parent);
        const name = core.text(at, length);
        const ownership = { mode: mode & PERMISSIONS, uid: uid >>> 0, gid: gid >>> 0 };
        if ((mode & S_IFMT) === S_IFDIR) return void able(handle, "mkdir").mkdir(name, ownership);
        const created = able(handle, "createFile").createFile(name, ownership);
        try {
          writeAttributes(core, mount, created.stat(), mode & S_IFMT);
          if (file) this.#files.set(file, created);
        } finally {
          if (this.#files.get(file) !== created) created.close();
        }
      },
      symlink: (
        parent: Pointer,
        name: Pointer,
        length: number,
        to: Pointer,
        toLength: number,
        uid: number,
        gid: number,
      ) => {
        const ownership = { mode: 0o777, uid: uid >>> 0, gid: gid >>> 0 };
        able(this.#directory(parent).handle, "symlink").symlink(
          core.text(name, length),
          core.text(to, toLength),
          ownership,
        );
      },
      link: (source: Pointer, parent: Pointer, name: Pointer, length: number) => {
        const from = able(this.#parent(source).handle, "link");
        from.link(this.#name(source), this.#directory(parent).handle, core.text(name, length));
      },
      rename: (source: Pointer, parent: Pointer, name: Pointer, length: number) => {
        const { handle, listing } = this.#parent(source);
        able(handle, "rename").rename(this.#name(source), this.#directory(parent).handle, core.text(name, length));
        listing?.remove(this.#name(source));
      },
      remove: (victim: Pointer) => {
        const { handle, listing } = this.#parent(victim);
        const name = this.#name(victim);
        if (this.#isDirectory(victim)) able(handle, "rmdir").rmdir(name);
        else able(handle, "unlink").unlink(name);
        listing?.remove(name);
      },

      hasEntries: (directory: Pointer) => (this.#directory(directory).handle.list().length ? 1 : 0),
      readEntry: (dentry: Pointer, cookie: bigint, at: Pointer) => {
        const directory = this.#directory(dentry);
        const listed = (directory.listing ??= new StoreListing(directory.handle)).after(
          Number(BigInt.asUintN(64, cookie)),
        );
        return listed ? writeEntry(core, directory.mount, listed, at) : 0;
      },

      open: (file: Pointer, dentry: Pointer, read: number, write: number) => {
        if (this.#isDirectory(dentry)) return void this.#directory(dentry);
        this.#files.set(
          file,
          this.#parent(dentry).handle.openFile(this.#name(dentry), { read: !!read, write: !!write }),
        );
      },
      truncate: (file: Pointer, to: bigint) => void able(this.#file(file), "truncate").truncate(size(to)),
      sync: (dentry: Pointer, file: Pointer) => void this.#handle(dentry, file)?.sync?.(),
      close: (file: Pointer) => this.#closeFile(file),
    };
    return Object.fromEntries(Object.entries(imports).map(([name, call]) => [name, this.#guard<never[]>(call)]));
  }

  #guard<Args extends unknown[]>(call: (...args: Args) => Result | void): (...args: Args) => Result {
    return (...args) => {
      this.#core.calls.setInsideStore((this.busy = true));
      try {
        return call(...args) ?? 0;
      } catch (error) {
        this.lastFailure = describeThrown(error);
        return -errnoOf(error);
      } finally {
        this.#core.calls.setInsideStore((this.busy = false));
      }
    };
  }

  #register(top: Pointer, mount: StoreMount, handle: StoreDirectory): void {
    this.#mounts.set(top, mount);
    this.#directories.set(top, { mount, handle });
    mount.attach(top);
  }

  #forget(dentry: Pointer): void {
    const directory = this.#directories.get(dentry);
    this.#directories.delete(dentry);
    this.#mounts.get(dentry)?.detach();
    this.#mounts.delete(dentry);
    directory?.handle.close();
  }

  #closeFile(file: Pointer): void {
    const handle = this.#files.get(file);
    this.#files.delete(file);
    handle?.close();
  }

  /** Opens the directory, and those above it, if that has not been needed before. */
  #directory(dentry: Pointer): OpenDirectory {
    const unopened: Pointer[] = [];
    let directory = this.#directories.get(dentry);
    while (!directory) {
      unopened.push(dentry);
      if (!(dentry = this.#core.calls.dentryParent(dentry))) throw errnoError("ESTALE");
      directory = this.#directories.get(dentry);
    }
    for (const child of unopened.reverse()) {
      directory = { mount: directory.mount, handle: directory.handle.openDirectory(this.#name(child)) };
      this.#directories.set(child, directory);
    }
    return directory;
  }

  #parent(dentry: Pointer): OpenDirectory {
    return this.#directory(this.#core.calls.dentryParent(dentry));
  }

  #mountOf(dentry: Pointer): StoreMount {
    return (this.#directories.get(dentry) ?? this.#parent(dentry)).mount;
  }

  #handle(dentry: Pointer, file: Pointer): StoreHandle | undefined {
    return this.#isDirectory(dentry) ? this.#directory(dentry).handle : this.#files.get(file);
  }

  #file(file: Pointer): StoreFile {
    const handle = this.#files.get(file);
    if (!handle) throw errnoError("ESTALE");
    return handle;
  }

  /** A name that has gone may be another file's by now. */
  #name(dentry: Pointer): string {
    const { calls } = this.#core;
    if (!calls.dentryIsLinked(dentry)) throw errnoError("ENOENT");
    return this.#core.text(calls.dentryName(dentry), calls.dentryNameLength(dentry));
  }

  #isDirectory(dentry: Pointer): boolean {
    return (this.#core.calls.dentryMode(dentry) & S_IFMT) === S_IFDIR;
  }
}

/** Gives EPERM if the store has left `method` out. */
function able<T, Method extends keyof T & string>(handle: T, method: Method): T & Required<Pick<T, Method>> {
  if (!handle[method]) throw Object.assign(new Error(`it has no ${method}`), { code: "EPERM" });
  return handle as T & Required<Pick<T, Method>>;
}

function size(bytes: bigint): number {
  if (bytes > Number.MAX_SAFE_INTEGER) throw errnoError("EFBIG");
  return Number(bytes);
}
