// What one thread knows of the host directories that are mounted in a shared filesystem, kept in step with the other
// threads through a board.

import { unlessFailing } from "../../../base/errors.js";
import type { Pointer } from "../../../core/calls.js";
import type { Core } from "../../../core/core.js";
import { hostTimes } from "../../../io/node/host-times.js";
import type { Store } from "../../contract.js";
import { type Directions, followDirections, markRemoved } from "../../host/directions.js";
import type { Makers } from "../../node-fs/makers.js";
import type { StoreHandles } from "../handles.js";
import { StoreMount } from "../mount.js";
import type { StoreNumbering } from "../numbering.js";
import type { Step } from "../patterns.js";
import { ANY_DIRECTORY, Board } from "./board.js";
import { type NoteChanges, type Notes, WatchedNotes } from "./notes.js";

/** All that another thread needs to serve a mount by itself. */
export interface Announcement {
  /** Unique, since the core uses the addresses below again after an unmount. */
  id: string;
  volume: Pointer;
  top: Pointer;
  keeper: number;
  directions: Directions;
  hide: Step[];
  maxOpen: number;
}

export interface SharedDirectory extends Announcement {
  store: Store;
  makers: Makers;
  /** Present once this thread has opened it. */
  mount?: StoreMount;
}

type Notice =
  | { mounted: Announcement }
  | { unmounted: Pointer }
  | { opener: number; toClose: Pointer[] }
  | { devices: StoreNumbering["storeDevices"] }
  | { notes: string; changes: NoteChanges };

const TIMES = "times";

export class SharedDirectories {
  readonly board: Board<Notice>;
  readonly byVolume = new Map<Pointer, SharedDirectory>();
  readonly #core: Core;
  readonly #handles: StoreHandles;
  readonly #numbering: StoreNumbering;
  /** The notes of times, and each store's notes of makers, by the store's id. */
  readonly #notes = new Map<string, WatchedNotes>();
  /** By their openers, the files that other threads have closed in the core. */
  readonly #toClose = new Map<number, Pointer[]>();
  #devicesTold = 0;

  constructor(core: Core, handles: StoreHandles, numbering: StoreNumbering, board: SharedArrayBuffer | undefined) {
    this.#core = core;
    this.#handles = handles;
    this.#numbering = numbering;
    this.board = new Board(board);
  }

  /** Call this before any use of the handles: the address that one is kept under may be another directory's by now. */
  catchUp(): void {
    if (!this.board.hasNews) return;
    this.#readNotices();
    const forgotten = this.board.takeForgotten();
    const { id } = this.#core.sharing!;
    if (this.#toClose.delete(id)) this.board.post({ opener: id, toClose: [] });
    const isAny = forgotten.includes(ANY_DIRECTORY);
    for (const { mount } of this.byVolume.values()) {
      if (!mount) continue;
      for (const dentry of isAny ? mount.idle : forgotten) {
        if (mount.idle.has(dentry)) unlessFailing(() => this.#handles.forget(dentry));
      }
    }
    if (!isAny) return;
    for (const { mount, directions } of this.byVolume.values()) if (mount && !directions.isHeld) this.#findAgain(mount);
  }

  /**
   * For a thread between calls: closes what is no longer needed. It must not take the lock, since the Worker may be
   * terminated at any instant.
   */
  tidy(): void {
    if (this.byVolume.size === 0) return;
    this.#readNotices();
    for (const { keeper, mount } of this.byVolume.values()) {
      if (mount && this.#hasEnded(keeper)) this.#handles.closeMount(mount);
    }
  }

  /** A store ends with the thread that mounted it. Others must hear of that before the core lets go of its directories. */
  mountedAs(volume: Pointer): SharedDirectory | undefined {
    const directory = this.byVolume.get(volume);
    return directory && this.#hasEnded(directory.keeper) ? void this.withdraw(directory) : directory;
  }

  /** Tells the other threads of this one's new notes and devices. */
  tell(): void {
    const devices = this.#numbering.storeDevices;
    if (devices.length > this.#devicesTold) this.board.post({ devices });
    this.#devicesTold = devices.length;
    for (const [name, notes] of this.#notes) {
      if (notes.hasChanged) this.board.post({ notes: name, changes: notes.takeChanges() });
    }
    if (!this.board.isLong) return;
    this.board.replace(this.#summary());
    // A thread that was tidying meanwhile could not read.
    this.#core.sharing!.ring();
  }

  announce(directory: SharedDirectory): void {
    this.#add(directory);
    this.board.post({ mounted: announcementOf(directory) });
    this.tell();
  }

  withdraw({ volume }: SharedDirectory): void {
    this.remove(volume);
    this.#postClosing({ unmounted: volume });
  }

  /** A thread that has been shut out closes all of its files as it leaves, or Node does. */
  askToClose(opener: number, file: Pointer): void {
    if (!this.#core.sharing!.isPermitted(opener)) return;
    this.#heed({ opener, toClose: [file] });
    this.#postClosing({ opener, toClose: [file] });
    this.tell();
  }

  /** Gives this thread handles of its own for a directory that another has mounted. */
  open(directory: SharedDirectory): void {
    const mount = new StoreMount(this.#core, directory.store, this.#numbering, directory.hide);
    this.#handles.addMount(directory.top, mount, mount.open());
    directory.mount = mount;
    // It must hear of an unmount even if it makes no more calls.
    this.#core.sharing!.listen();
  }

  /** Closes what this thread has open in a mount. It calls nothing in the core, so an evicted thread can use it. */
  remove(volume: Pointer): void {
    const directory = this.byVolume.get(volume);
    if (!directory) return;
    this.byVolume.delete(volume);
    if (directory.mount) this.#handles.closeMount(directory.mount);
    const inUse = [...this.byVolume.values()].flatMap(({ directions }) => [TIMES, directions.store]);
    for (const [name, notes] of this.#notes) if (!inUse.includes(name) && this.#notes.delete(name)) notes.close();
  }

  #postClosing(notice: Notice): void {
    this.board.post(notice);
    this.#core.sharing!.ring();
  }

  #hasEnded(keeper: number): boolean {
    return keeper !== this.#core.sharing!.id && !this.#core.sharing!.isPermitted(keeper);
  }

  /** This calls nothing in the core. */
  #readNotices(): void {
    const { notices, isWhole } = this.board.read();
    if (notices.length === 0) return;
    if (isWhole) this.#keepOnly(notices);
    for (const notice of notices) this.#heed(notice);
    for (const file of this.#toClose.get(this.#core.sharing!.id) ?? []) this.#handles.close(file, false);
  }

  #add(directory: SharedDirectory): void {
    this.byVolume.set(directory.volume, directory);
    this.#watch(TIMES, hostTimes());
    this.#watch(directory.directions.store, directory.makers);
  }

  #watch(name: string, owner: { notes: unknown }): void {
    if (!this.#notes.has(name)) this.#notes.set(name, new WatchedNotes(() => owner.notes as Notes));
  }

  #heed(notice: Notice): void {
    if ("notes" in notice) this.#notes.get(notice.notes)?.apply(notice.changes);
    else if ("unmounted" in notice) this.remove(notice.unmounted);
    else if ("opener" in notice) this.#noteToClose(notice.opener, notice.toClose);
    else if ("devices" in notice) this.#devicesTold = (this.#numbering.storeDevices = notice.devices).length;
    else if (!this.byVolume.has(notice.mounted.volume)) {
      const { directions } = notice.mounted;
      const [store, makers] = followDirections(directions);
      for (const other of this.byVolume.values()) {
        if (other.directions.store === directions.store) makers.shareWith(other.makers);
      }
      this.#add({ ...notice.mounted, store, makers });
    }
  }

  /** An opener posts an empty list once it has closed its files. */
  #noteToClose(opener: number, files: Pointer[]): void {
    if (files.length === 0 || !this.#core.sharing!.isPermitted(opener)) this.#toClose.delete(opener);
    else if (this.#toClose.has(opener)) this.#toClose.get(opener)!.push(...files);
    else this.#toClose.set(opener, files);
  }

  #summary(): Notice[] {
    return [
      ...Array.from(this.#toClose, ([opener, toClose]) => ({ opener, toClose })),
      { devices: this.#numbering.storeDevices },
      ...[...this.byVolume.values()].map((directory) => ({ mounted: announcementOf(directory) })),
      ...[...this.#notes].map(([name, notes]) => ({ notes: name, changes: notes.all })),
    ];
  }

  #keepOnly(summary: Notice[]): void {
    const ids = summary.map((notice) => "mounted" in notice && notice.mounted.id);
    for (const { id, volume } of this.byVolume.values()) if (!ids.includes(id)) this.remove(volume);
    for (const notes of this.#notes.values()) notes.clear();
    this.#toClose.clear();
  }

  /** A directory that is open by its path learns where another thread has moved it when its new name is looked up. */
  #findAgain(mount: StoreMount): void {
    const [handles, { calls }] = [this.#handles, this.#core];
    for (const dentry of handles.dentriesOf(mount)) {
      if (calls.dentryIsRemoved(dentry)) markRemoved(handles.directory(dentry).handle, calls.dentryMode(dentry));
      const path: Pointer[] = [];
      for (let at = dentry; calls.dentryParent(at); at = calls.dentryParent(at)) path.unshift(at);
      unlessFailing(() => path.forEach((step) => handles.parent(step).handle.lookup(handles.name(step))));
    }
  }
}

function announcementOf({ id, volume, top, keeper, directions, hide, maxOpen }: SharedDirectory): Announcement {
  return { id, volume, top, keeper, directions, hide, maxOpen };
}
