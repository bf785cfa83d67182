// Answers the core's questions (assembly/mirror/outside.ts) from mounted stores. Whatever a store returns or throws, the
// core gets a sane value or an errno.

import * as abi from "../../../assembly/abi/core.js";
import { EIO, ENOENT } from "../../../assembly/abi/errno.js";
import { MS_RDONLY, S_IFDIR, S_IFMT } from "../../../assembly/abi/linux.js";
import { describeThrown, errnoError, errnoOf, hasCode } from "../../base/errors.js";
import { isDirectory, PERMISSIONS } from "../../base/modes.js";
import { encodeName } from "../../base/names.js";
import type { Store, StoreDirectory } from "../contract.js";
import type { Pointer, Result } from "../../core/calls.js";
import type { Core } from "../../core/core.js";
import type { Caller } from "../../core/instance.js";
import type { StoreHost, StoreImport } from "../../core/store-host.js";
import { StoreHandles } from "./handles.js";
import { StoreListing } from "./listing.js";
import { StoreMount } from "./mount.js";
import { StoreNumbering } from "./numbering.js";
import { readChanges, writeAttributes, writeEntry } from "./records.js";
import type { Path, Task } from "../../core/task.js";

/** A store's positions are numbers. */
const LARGEST_FILE = Number.MAX_SAFE_INTEGER;

export class StoreBridge implements StoreHost {
  /** What the last store to fail said. */
  lastFailure = "";
  readonly #core: Core;
  readonly #handles: StoreHandles;
  readonly #numberings = new WeakMap<object, StoreNumbering>();
  #imports: Record<string, StoreImport> | undefined;

  constructor(core: Core) {
    this.#core = core;
    this.#handles = new StoreHandles(core);
  }

  /** A store is running in the middle of a call. */
  get busy(): boolean {
    return this.#core.view.bytes[abi.INSIDE_STORE] === 1;
  }

  /** `makeMountPoint` runs only once the store has opened, so that one that cannot leaves nothing behind. */
  mount(task: Task, store: Store, readOnly: boolean, makeMountPoint: () => Path): Result {
    const numbering = this.#numberings.get(store.inodeSpace ?? store) ?? new StoreNumbering();
    const mount = new StoreMount(this.#core, store, numbering);
    const handle = mount.open();
    let result = -EIO;
    try {
      const attributes = handle.stat();
      if (!isDirectory(attributes)) throw errnoError("ENOTDIR", "mount");
      const path = makeMountPoint();
      const calls = task.enter();
      writeAttributes(this.#core, mount, attributes);
      result = calls.mountStore(task.path(path), readOnly ? MS_RDONLY : 0, numbering.device);
      if (result < 0) return result;
      numbering.device = result;
      this.#addMount(calls.newestMountRoot(), mount, handle);
      return 0;
    } finally {
      if (result < 0) handle.close();
    }
  }

  /** In a fork, opens the stores that the original has. Directories below their tops are opened when next needed. */
  inherit(original: StoreBridge): void {
    // A store that is mounted twice is forked once, so that both mounts still show the same files.
    const forks = new Map<Store, Store>();
    try {
      for (const [top, mount] of original.#handles.mounts) {
        if (!forks.has(mount.store)) forks.set(mount.store, mount.store.fork?.() ?? mount.store);
        const copy = mount.copyFor(this.#core, top, forks.get(mount.store)!);
        this.#addMount(top, copy, copy.open());
      }
    } catch (error) {
      this.closeAll();
      throw error;
    }
  }

  /** Lets go of every store. What is still mounted answers ESTALE from then on. */
  closeAll(): void {
    for (const file of this.#handles.files) this.#guard(() => this.#handles.close(file))();
    for (const dentry of this.#handles.dentries) this.#guard(() => this.#handles.forget(dentry))();
  }

  importsFor(caller: Caller): Record<string, StoreImport> {
    const counted = (count: number, length: number): Result =>
      Number.isInteger(count) && count >= 0 && count <= length ? count : -EIO;
    return {
      ...(this.#imports ??= this.#sharedImports()),
      read: this.#guard((file: Pointer, user: number, length: number, position: bigint) =>
        position > LARGEST_FILE - length
          ? 0
          : counted(this.#handles.file(file).read(caller.range(user, length), Number(position)), length),
      ),
      write: this.#guard((file: Pointer, user: number, length: number, position: bigint, appending: number) => {
        const handle = able(this.#handles.file(file), "write");
        return counted(handle.write(caller.range(user, length), size(position, length), appending !== 0), length);
      }),
    };
  }

  #addMount(top: Pointer, mount: StoreMount, handle: StoreDirectory): void {
    this.#numberings.set(mount.store.inodeSpace ?? mount.store, mount.numbering);
    this.#handles.addMount(top, mount, handle);
  }

  #sharedImports(): Record<string, StoreImport> {
    const core = this.#core;
    const handles = this.#handles;
    const imports = {
      lookup: (parent: Pointer, name: Pointer, length: number) => {
        const { mount, handle } = handles.directory(parent);
        const attributes = handle.lookup(core.text(name, length));
        return attributes ? writeAttributes(core, mount, attributes) : -ENOENT;
      },
      stat: (dentry: Pointer, file: Pointer) => {
        const handle = handles.handle(dentry, file);
        const attributes = handle ? handle.stat() : handles.parent(dentry).handle.lookup(handles.name(dentry));
        return attributes ? writeAttributes(core, handles.mountOf(dentry, file), attributes) : -ENOENT;
      },
      setAttributes: (dentry: Pointer, file: Pointer, which: number) => {
        const changes = readChanges(core, which);
        const handle = handles.handle(dentry, file);
        if (handle) able(handle, "setAttributes").setAttributes(changes);
        else
          able(handles.parent(dentry).handle, "setEntryAttributes").setEntryAttributes(handles.name(dentry), changes);
      },
      readlink: (dentry: Pointer) => {
        const target = encodeName(handles.parent(dentry).handle.readlink(handles.name(dentry)));
        if (target.length >= abi.PATH_MAX) throw errnoError("ENAMETOOLONG");
        if (!target.length || target.includes(0)) return -ENOENT;
        core.view.bytes.set(target, core.buffers + abi.SCRATCH);
        return target.length;
      },
      forget: (dentry: Pointer) => handles.forget(dentry),

      create: (parent: Pointer, at: Pointer, length: number, mode: number, uid: number, gid: number, file: Pointer) => {
        const { mount, handle } = handles.directory(parent);
        const name = core.text(at, length);
        const ownership = { mode: mode & PERMISSIONS, uid: uid >>> 0, gid: gid >>> 0 };
        if ((mode & S_IFMT) === S_IFDIR) return void able(handle, "mkdir").mkdir(name, ownership);
        const create = () => able(handle, "createFile").createFile(name, ownership);
        if (!file) return void create().close();
        try {
          handles.openFile(file, mount, create);
          writeAttributes(core, mount, handles.file(file).stat(), mode & S_IFMT);
        } catch (error) {
          handles.close(file);
          throw error;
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
        able(handles.directory(parent).handle, "symlink").symlink(
          core.text(name, length),
          core.text(to, toLength),
          ownership,
        );
      },
      link: (source: Pointer, parent: Pointer, name: Pointer, length: number) => {
        const [from, to] = handles.bothEnds(source, parent);
        able(from, "link").link(handles.name(source), to, core.text(name, length));
      },
      rename: (source: Pointer, parent: Pointer, name: Pointer, length: number) => {
        const [from, to] = handles.bothEnds(source, parent);
        able(from, "rename").rename(handles.name(source), to, core.text(name, length));
      },
      remove: (victim: Pointer) => {
        const { handle } = handles.parent(victim);
        if (handles.isDirectory(victim)) able(handle, "rmdir").rmdir(handles.name(victim));
        else able(handle, "unlink").unlink(handles.name(victim));
      },

      hasEntries: (directory: Pointer) => {
        try {
          return handles.directory(directory).handle.list().length ? 1 : 0;
        } catch (error) {
          // Removing a directory takes no right to read it. The store then finds out for itself.
          if (!hasCode(error, "EACCES")) throw error;
        }
      },
      readEntry: (dentry: Pointer, cookie: bigint, at: Pointer) => {
        const directory = handles.directory(dentry);
        const listed = (directory.listing ??= new StoreListing(directory.handle)).after(
          Number(BigInt.asUintN(64, cookie)),
        );
        return listed ? writeEntry(core, directory.mount, listed, at) : 0;
      },

      open: (file: Pointer, dentry: Pointer, read: number, write: number) => {
        if (handles.isDirectory(dentry)) return handles.openDirectory(file, dentry);
        const { mount, handle } = handles.parent(dentry);
        handles.openFile(file, mount, () => handle.openFile(handles.name(dentry), { read: !!read, write: !!write }));
      },
      truncate: (file: Pointer, to: bigint) => void able(handles.file(file), "truncate").truncate(size(to)),
      sync: (dentry: Pointer, file: Pointer) => void handles.handle(dentry, file)?.sync?.(),
      close: (file: Pointer) => handles.close(file),

      leadsTo: (top: Pointer, path: Pointer, length: number, dentry: Pointer) => {
        const { handle } = handles.directory(top);
        const directory = handles.ifOpen(dentry);
        return directory && handle.leadsTo?.(core.text(path, length), directory.handle) ? 1 : 0;
      },
      unlinkUnseen: (parent: Pointer, name: Pointer, length: number) => {
        const { handle } = handles.directory(parent);
        if (handle.unlinksUnseen !== handle || !handle.unlink) return 0;
        handle.unlink(core.text(name, length));
        return 1;
      },
    };
    return Object.fromEntries(Object.entries(imports).map(([name, call]) => [name, this.#guard<never[]>(call)]));
  }

  #guard<Args extends unknown[]>(call: (...args: Args) => Result | void): (...args: Args) => Result {
    return (...args) => {
      this.#core.view.bytes[abi.INSIDE_STORE] = 1;
      try {
        return call(...args) ?? 0;
      } catch (error) {
        this.lastFailure = describeThrown(error);
        return -errnoOf(error);
      } finally {
        this.#core.view.bytes[abi.INSIDE_STORE] = 0;
      }
    };
  }
}

/** Gives EPERM if the store has left `method` out. */
function able<T, Method extends keyof T & string>(handle: T, method: Method): T & Required<Pick<T, Method>> {
  if (!handle[method]) throw Object.assign(new Error(`it has no ${method}`), { code: "EPERM" });
  return handle as T & Required<Pick<T, Method>>;
}

function size(bytes: bigint, more: number = 0): number {
  if (bytes > LARGEST_FILE - more) throw errnoError("EFBIG");
  return Number(bytes);
}
