// The functions that assembly/mirror/outside.ts declares. Each takes numbers, and reads and writes the core's memory.

import * as abi from "../../../assembly/abi/core.js";
import { EIO, ENOENT } from "../../../assembly/abi/errno.js";
import { S_IFDIR, S_IFMT } from "../../../assembly/abi/linux.js";
import { errnoError, unless } from "../../base/errors.js";
import { PERMISSIONS } from "../../base/modes.js";
import { encodeName } from "../../base/names.js";
import type { Pointer, Result, StoreCalls } from "../../core/calls.js";
import type { Core } from "../../core/core.js";
import type { Caller } from "../../core/instance.js";
import { currentCall } from "../../core/restartable.js";
import { identityOf, lookUpIfStorable } from "../common/attributes.js";
import { isReserved } from "../common/journal-names.js";
import { able } from "../common/open.js";
import type { Shortcuts } from "../common/shortcuts.js";
import type { StoreAttributes } from "../contract.js";
import type { StoreHandles } from "./handles.js";
import { readEntries, StoreListing } from "./listing.js";
import { readChanges, writeAttributes, writeEntry, writeName } from "./records.js";
import { mayChange, mayRemove } from "./reserved.js";

/** A store takes positions as JavaScript numbers, so a file cannot be larger than this. */
const LARGEST_FILE = Number.MAX_SAFE_INTEGER;

/** An answer of `undefined` counts as 0. */
type Answers = { [Name in keyof StoreCalls]: (...args: Parameters<StoreCalls[Name]>) => Result | void };

/** `caller` owns the memory that reads and writes use. */
export function answers(core: Core, handles: StoreHandles, caller: Caller): Answers {
  /** Returns the name at `at`, once it is clear that a file or a directory may be given it. */
  function newName(parent: Pointer, at: Pointer, length: number, forDirectory = false): string {
    const [directory, name] = [handles.directory(parent), core.text(at, length)];
    directory.screen?.mayMake(name, forDirectory);
    return mayChange(directory, name);
  }

  function mayMoveDirectory(source: Pointer, parent: Pointer, name: string): void {
    const [from, to] = [handles.parent(source).mount, handles.directory(parent)];
    if (from.hide.length + to.mount.hide.length === 0) return;
    if (from !== to.mount) throw errnoError("EXDEV");
    const steps = to.screen!.stepsBelow(name);
    handles.directory(source).screen!.mayMove(steps);
  }

  function refuseReserved(dentry: Pointer): void {
    const name = handles.name(dentry);
    if (isReserved(name)) mayChange(handles.parent(dentry), name);
  }

  /** The core never moves the same bytes twice, so a later try of the call needs none of the answers so far. */
  function moved(file: Pointer, count: Result): Result {
    if (!handles.mountOf(0, file).hasShortcuts) currentCall()?.record?.forgetAnswers();
    return count;
  }

  return {
    lookup: (parent, name, length) => {
      const { mount, handle, screen } = handles.directory(parent);
      const shown = screen ?? handle;
      const asked = core.text(name, length);
      const attributes = mount.hasShortcuts ? lookUpIfStorable(shown, asked) : shown.lookup(asked);
      if (!attributes) return -ENOENT;
      writeAttributes(core, mount, attributes);
      const { trueName = asked } = attributes;
      return trueName === asked ? 0 : writeName(core, trueName);
    },
    isSpellingOf: (dentry, name, length) =>
      handles.parent(dentry).handle.lookup(handles.name(dentry))?.trueName === core.text(name, length) ? 1 : 0,
    stat: (dentry, file) => {
      const handle = handles.handle(dentry, file);
      const attributes = handle ? handle.stat() : handles.parent(dentry).handle.lookup(handles.name(dentry));
      return attributes ? writeAttributes(core, handles.mountOf(dentry, file), attributes) : -ENOENT;
    },
    setAttributes: (dentry, file, which) => {
      const changes = readChanges(core, which);
      const now = { atime: (which & abi.ATIME_NOW) !== 0, mtime: (which & abi.MTIME_NOW) !== 0 };
      // The file may be open only for reading, which any name allows.
      if (core.calls.dentryIsLinked(dentry) && !handles.isDirectory(dentry)) refuseReserved(dentry);
      const handle = handles.handle(dentry, file);
      if (handle) return void able(handle, "setAttributes").setAttributes(changes, now);
      const parent = able(handles.parent(dentry).handle, "setEntryAttributes");
      parent.setEntryAttributes(handles.name(dentry), changes, now);
    },
    readlink: (dentry) => {
      const target = encodeName(handles.parent(dentry).handle.readlink(handles.name(dentry)));
      if (target.length >= abi.PATH_MAX) throw errnoError("ENAMETOOLONG");
      if (!target.length || target.includes(0)) return -ENOENT;
      core.view.bytes.set(target, core.buffers + abi.SCRATCH);
      return target.length;
    },
    forget: (dentry) => handles.forget(dentry),

    create: (parent, at, length, mode, uid, gid, file) => {
      const { mount, handle } = handles.directory(parent);
      const isDirectory = (mode & S_IFMT) === S_IFDIR;
      const name = newName(parent, at, length, isDirectory);
      const ownership = { mode: mode & PERMISSIONS, uid: uid >>> 0, gid: gid >>> 0 };
      if (isDirectory) return void able(handle, "mkdir").mkdir(name, ownership);
      const create = () => able(handle, "createFile").createFile(name, ownership);
      if (!file) return void create().close();
      try {
        handles.openFile(file, mount, create);
        writeAttributes(core, mount, handles.file(file).stat(), mode & S_IFMT);
      } catch (error) {
        handles.close(file, false);
        throw error;
      }
    },
    symlink: (parent, name, length, to, toLength, uid, gid) => {
      const ownership = { mode: 0o777, uid: uid >>> 0, gid: gid >>> 0 };
      const directory = able(handles.directory(parent).handle, "symlink");
      directory.symlink(newName(parent, name, length), core.text(to, toLength), ownership);
    },
    link: (source, parent, name, length) => {
      refuseReserved(source);
      const added = newName(parent, name, length);
      const [from, to] = handles.bothEnds(source, parent);
      able(from, "link").link(handles.name(source), to, added);
    },
    rename: (source, parent, name, length) => {
      const isDirectory = handles.isDirectory(source);
      const removed = mayRemove(handles.parent(source), handles.name(source));
      const added = newName(parent, name, length, isDirectory);
      if (isDirectory) mayMoveDirectory(source, parent, added);
      const [from, to] = handles.bothEnds(source, parent);
      able(from, "rename").rename(removed, to, added);
      handles.ifOpen(core.calls.dentryParent(source))?.listing?.forget(removed);
      handles.ifOpen(parent)?.listing?.forget(added);
    },
    crossesMounts: (dentry) => {
      const { mount, handle } = handles.directory(dentry);
      return mount.shortcutsOf(handle)?.crossesMounts ? 1 : 0;
    },
    remove: (victim) => {
      const parent = handles.parent(victim);
      const name = handles.name(victim);
      if (handles.isDirectory(victim)) able(parent.handle, "rmdir").rmdir(name);
      else able(parent.handle, "unlink").unlink(mayRemove(parent, name));
      parent.listing?.forget(name);
    },
    isChanging: (dentry) => {
      const { holder } = handles.mountOf(dentry, 0).state;
      return holder && holder.call !== currentCall() ? 1 : 0;
    },

    // A directory can be removed without permission to read it. The store's own rmdir then checks that it is empty. An
    // overlay's cannot, so that is not allowed where the directory might hold a hidden name.
    hasEntries: (dentry) => {
      const isHiding = handles.mountOf(dentry, 0).hide.length > 0;
      return unless(isHiding ? [] : ["EACCES"], () => handles.directory(dentry).handle.list().length) ? 1 : 0;
    },
    readEntry: (dentry, cookie, at, describe, earlier, size) => {
      const directory = handles.directory(dentry);
      directory.listing ??= new StoreListing(directory.screen ?? directory.handle, readEntries(core, earlier, size));
      const listed = directory.listing.after(Number(BigInt.asUintN(64, cookie)));
      if (!listed) return 0;
      writeEntry(core, directory.mount, listed, at);
      if (!describe || listed.attributes?.size === undefined) return 1;
      writeAttributes(core, directory.mount, listed.attributes as StoreAttributes);
      return 2;
    },

    open: (file, dentry, read, write) => {
      if (handles.isDirectory(dentry)) return handles.openDirectory(file, dentry);
      if (write) refuseReserved(dentry);
      const { mount, handle } = handles.parent(dentry);
      handles.openFile(file, mount, () => handle.openFile(handles.name(dentry), { read: !!read, write: !!write }));
    },
    read: (file, user, length, position) =>
      Number(position) > LARGEST_FILE - length
        ? 0
        : moved(file, counted(handles.file(file).read(caller.range(user, length), Number(position)), length)),
    write: (file, user, length, position, appending, durable) => {
      const handle = able(handles.file(file), "write");
      const count = counted(handle.write(caller.range(user, length), size(position, length), appending !== 0), length);
      if (durable && count > 0) handle.sync?.();
      return moved(file, count);
    },
    append: (file, user, length) => handles.shortcutsOfFile(file)?.append?.(caller.range(user, length)),
    endOfAppend: (file) => {
      const end = BigInt((handles.file(file) as Shortcuts).endOfAppend!());
      core.view.data.setBigInt64(core.buffers + abi.STAT + abi.STAT_SIZE, end, true);
    },
    truncate: (file, to) => void able(handles.file(file), "truncate").truncate(size(to)),
    sync: (dentry, file) => void handles.handle(dentry, file)?.sync?.(),
    mayWait: (file) => Number(handles.mountOf(0, file).mayWait),
    close: (file, mayWait) => handles.close(file, mayWait !== 0),

    leadsTo: (top, path, length, dentry) => {
      const { mount, handle } = handles.directory(top);
      const directory = handles.ifOpen(dentry);
      return directory && mount.shortcutsOf(handle)?.leadsTo?.(core.text(path, length), directory.handle) ? 1 : 0;
    },
    revisit: (dentry, parentCtime) => {
      const directory = handles.ifOpen(dentry);
      const parent = handles.ifOpen(core.calls.dentryParent(dentry))?.handle;
      if (!directory?.mount.hasShortcuts || !parent) return 0;
      if (directory.foundAt !== parentCtime) {
        // The lookup comes after `hasSettled`, so it also sees a change that was made within the same tick of the
        // ctime.
        const hasSettled = directory.mount.shortcutsOf(parent)?.hasSettled?.(parentCtime);
        const found = hasSettled ? parent.lookup(handles.name(dentry)) : undefined;
        if (!found || found.trueName) return 0;
        if (identityOf(found) !== identityOf(directory.handle.stat())) return 0;
        directory.foundAt = parentCtime;
      }
      writeAttributes(core, directory.mount, directory.handle.stat());
      return 1;
    },
    unlinkUnseen: (parent, name, length) => {
      const { mount, handle, screen } = handles.directory(parent);
      const victim = core.text(name, length);
      return !screen && !isReserved(victim) && mount.shortcutsOf(handle)?.unlinkUnseen?.(victim) ? 1 : 0;
    },
  };
}

function counted(count: number, length: number): Result {
  return Number.isInteger(count) && count >= 0 && count <= length ? count : -EIO;
}

function size(bytes: bigint, more: number = 0): number {
  if (bytes > LARGEST_FILE - more) throw errnoError("EFBIG");
  return Number(bytes);
}
