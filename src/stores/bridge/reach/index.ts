// A host directory is only descriptors and system calls, so each thread of a shared filesystem can serve it by itself.
// Node closes a Worker's descriptors when the Worker ends, so no thread ever uses another's. Each opens the directories
// that it needs, and an open file belongs to the thread that opened it. This file picks the thread for each call.

import { EMFILE } from "../../../../assembly/abi/errno.js";
import type { Pointer, Result } from "../../../core/calls.js";
import type { Core } from "../../../core/core.js";
import type { Sharing } from "../../../core/shared/sharing.js";
import type { Reach, StoreCall, StoreRoute, Ways } from "../../../core/store-host.js";
import type { StoreDirectory } from "../../contract.js";
import { directionsTo, HOST_INODES } from "../../host/directions.js";
import type { StoreHandles } from "../handles.js";
import type { StoreMount } from "../mount.js";
import type { StoreNumbering } from "../numbering.js";
import { ANY_DIRECTORY } from "./board.js";
import { borrow } from "./borrow.js";
import { SharedCookies } from "./cookies.js";
import { SharedDirectories, type SharedDirectory } from "./directories.js";

/** What this needs of the bridge. */
export interface Bridge {
  handles: StoreHandles;
  numberingOf(inodeSpace: object): StoreNumbering;
  /** Runs `work` as a store's call, and gives 0 or an error. */
  attempt(work: () => void): Result;
}

export interface BridgeReach extends Reach {
  /** Call this before mounting, and `announce` afterwards. */
  catchUp(): void;
  announce(top: Pointer, mount: StoreMount, handle: StoreDirectory): void;
}

/** The calls that neither change anything nor leave a file open. */
const QUESTIONS = ["lookup", "isSpellingOf", "stat", "readlink", "forget", "leadsTo", "revisit"];

const WRITES = ["write", "append"];

type Arguments = Parameters<StoreCall>;

/**
 * Bun and Deno would keep the descriptors of a Worker that is terminated. On Windows one thread must see all that is
 * done, since it numbers the files and closes those that are in the way of a rename.
 */
export const newReach = (core: Core, bridge: Bridge): BridgeReach | undefined =>
  process.versions.bun || process.versions.deno || process.platform === "win32"
    ? undefined
    : new HostReach(core, bridge);

class HostReach implements BridgeReach {
  readonly #core: Core;
  readonly #sharing: Sharing;
  readonly #bridge: Bridge;
  readonly #directories: SharedDirectories;
  readonly #cookies: SharedCookies;
  #mountCount = 0;

  constructor(core: Core, bridge: Bridge) {
    this.#core = core;
    this.#sharing = core.sharing!;
    this.#bridge = bridge;
    const { board } = this.#sharing.given ?? {};
    this.#directories = new SharedDirectories(core, bridge.handles, bridge.numberingOf(HOST_INODES), board);
    this.#cookies = new SharedCookies(core, bridge.handles, () => this.#directories.board.newStamp());
  }

  get board(): SharedArrayBuffer {
    return this.#directories.board.buffer;
  }

  catchUp(): void {
    this.#directories.catchUp();
  }

  announce(top: Pointer, mount: StoreMount, handle: StoreDirectory): void {
    const [found, keeper] = [directionsTo(mount.store, handle), this.#sharing.id];
    if (!found) return this.#directories.tell();
    const [id, volume] = [`${keeper} ${++this.#mountCount}`, this.#core.calls.volumeOfDentry(top)];
    const { store, hide, maxOpen } = mount;
    this.#directories.announce({ ...found, id, volume, top, keeper, store, hide, maxOpen, mount });
  }

  tidy(): void {
    this.#directories.tidy();
  }

  close(): void {
    for (const volume of this.#directories.byVolume.keys()) this.#directories.remove(volume);
  }

  route(name: string, { volumeOf, fileAt }: StoreRoute, ways: Ways): StoreCall {
    const { calls, here, there } = ways;
    const [directories, { id }] = [this.#directories, this.#sharing];
    const lender = this.#sharing.given?.thread?.lender;
    const threadFor = this.#chooserFor(name);
    return (...args) => {
      directories.catchUp();
      const volume = calls()[volumeOf](args[0] as Pointer);
      const directory = directories.mountedAs(volume);
      if (!directory) {
        const keeper = there ? calls().keeperOf(volume) : id;
        const result = keeper === id ? here(...args) : there!(keeper, args);
        // A wrapped host directory may have met a new device. Asking another thread may have brought news.
        directories.catchUp();
        directories.tell();
        return result;
      }
      const file = fileAt === undefined ? 0 : (args[fileAt] as Pointer);
      const opener = file && calls().openerOf(file);
      let result: Result;
      if (!there || opener === id) result = this.#answer(name, directory, file, args, ways);
      else if (opener && opener !== lender) result = this.#answerFor(opener, name, directory, file, args, ways);
      else {
        const thread = opener || threadFor(directory, args[0] as Pointer);
        result = thread === id ? this.#answer(name, directory, file, args, ways) : there(thread, args);
      }
      if (opener && name === "close") calls().setOpener(file, 0, 0);
      return result;
    };
  }

  /** For a call that is not about an open file. A guest of `run` has its preopens from the thread that started it. */
  #chooserFor(name: string): (directory: SharedDirectory, dentry: Pointer) => number {
    const { id, given } = this.#sharing;
    const { lender = id, hasSiblings = false } = given?.thread ?? {};
    if (name === "forget") return ({ top, keeper }, dentry) => (dentry === top ? keeper : id);
    // The threads of one guest use each other's descriptors, and are too busy to answer each other.
    if (hasSiblings && !QUESTIONS.includes(name)) return () => lender;
    return () => id;
  }

  #answer(name: string, directory: SharedDirectory, file: Pointer, args: Arguments, ways: Ways): Result {
    const [directories, { handles }, { id, given }] = [this.#directories, this.#bridge, this.#sharing];
    const opens = file !== 0 && (name === "open" || name === "create");
    if (opens && ways.calls().openedOn(directory.volume) >= directory.maxOpen) return -EMFILE;
    const error = name === "forget" || name === "close" ? 0 : this.#open(directory);
    if (error) return error;
    handles.hasLostTheWay = false;
    const result = name === "readEntry" ? this.#readEntry(args, ways) : ways.here(...args);
    // A preopen that has been removed, or moved by another program, can be reached only by the thread that holds it.
    const lender = result < 0 && handles.hasLostTheWay && given?.thread?.lender;
    if (lender && ways.there) return ways.there(lender, args);
    if (opens ? result === 0 : WRITES.includes(name) && ways.calls().openerOf(file) === id) {
      ways.calls().setOpener(file, id, handles.shortcutsOfFile(file)?.descriptor ?? -1);
    }
    if (name === "forget" && args[0] === directory.top) directories.withdraw(directory);
    else if (name === "forget") directories.board.postForgotten(args[0] as Pointer);
    else if (!directory.directions.isHeld && this.#displacesDirectory(name, args[0] as Pointer)) {
      directories.board.postForgotten(ANY_DIRECTORY);
    }
    directories.tell();
    return result;
  }

  #displacesDirectory(name: string, dentry: Pointer): boolean {
    return (name === "rename" || name === "remove") && this.#bridge.handles.isDirectory(dentry);
  }

  #readEntry(args: Arguments, ways: Ways): Result {
    const [cookies, calls, dentry] = [this.#cookies, ways.calls(), args[0] as Pointer];
    const error = cookies.isCurrent(calls, dentry) ? 0 : this.#bridge.attempt(() => cookies.takeOver(calls, dentry));
    const result = error || ways.here(...args);
    cookies.share(calls, dentry);
    return result;
  }

  /** For a file that another thread has opened. */
  #answerFor(opener: number, name: string, directory: SharedDirectory, file: Pointer, args: Arguments, ways: Ways) {
    const [{ handles }, calls] = [this.#bridge, ways.calls()];
    if (name === "close") this.#directories.askToClose(opener, file);
    // The last of these cannot be done with a handle that lasts for one call, and the core then writes as usual.
    if (name === "close" || name === "mayWait" || name === "append") return 0;
    if (handles.isDirectory(calls.dentryOfFile(file))) return this.#answer(name, directory, file, args, ways);
    // The file's mode may forbid opening it again, or it may have no name left.
    if (this.#open(directory) || this.#bridge.attempt(() => borrow(this.#sharing, calls, handles, directory, file))) {
      return ways.there!(opener, args);
    }
    const result = this.#answer(name, directory, file, args, ways);
    handles.close(file, false);
    return result;
  }

  #open(directory: SharedDirectory): Result {
    return directory.mount ? 0 : this.#bridge.attempt(() => this.#directories.open(directory));
  }
}
