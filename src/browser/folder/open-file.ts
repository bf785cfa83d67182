// One open file, however many descriptors there are on it, so that each sees what the others write. It is used in place
// if the browser allows that, and as a draft otherwise. A call answers at once if it can, and else waits for its turn.

import { hasCode } from "../../base/errors.js";
import type { Eventual } from "../../base/promises.js";
import type { AsyncStoreFile, StoreAttributes } from "../../stores/contract.js";
import { Draft, removedOutside } from "./draft.js";
import type { Edits } from "./edits.js";
import { toErrno } from "./errors.js";
import type { Folder } from "./folder.js";
import { InPlace } from "./in-place.js";
import { dropLeftover } from "./leftovers.js";
import type { FolderNode } from "./nodes.js";
import { Turns } from "./turns.js";

/** Reading in place keeps other tabs from writing. For a file up to this size it would save too little. */
const MOST_READ_UNLOCKED = 1 << 20;
/** Long reads and writes of a draft go in pieces, to bound its memory. */
const PIECE = 4 << 20;
/** Edits are committed this soon even if no one asks. Copying a large file takes long, so that is done less often. */
const COMMIT_DELAY_MS = 1000;
const DELAY_PER_COST = 10;

export class OpenFile {
  /** The name under which its bytes are kept, once it has been deleted. */
  leftover: string | undefined;
  readonly #folder: Folder;
  readonly #node: FolderNode;
  readonly #draft: Draft;
  readonly #turns = new Turns();
  #inPlace: InPlace | undefined;
  #descriptors = 0;
  #writers = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(folder: Folder, node: FolderNode) {
    this.#folder = folder;
    this.#node = node;
    const snapshot = folder.lastFound?.node === node ? folder.lastFound.snapshot : undefined;
    folder.lastFound = undefined;
    this.#draft = new Draft(folder.disk, node, () => this.#locate(), folder.budget, snapshot);
  }

  /** Whether it is locked, so that no one else can have changed it or its name. */
  get isCertain(): boolean {
    return this.#isIdle && this.#inPlace !== undefined;
  }

  get attributes(): StoreAttributes {
    return this.#node.attributes((this.#inPlace ?? this.#draft).size);
  }

  get #isIdle(): boolean {
    return this.#turns.isFree && this.#folder.turns.isFree;
  }

  /** Gives one more descriptor. The caller has a turn at the folder, unless `mustLock` is false. */
  open(isWriter: boolean): Eventual<AsyncStoreFile> {
    if (this.#descriptors++ === 0) this.#folder.opened(this.#node, this);
    if (isWriter) this.#writers++;
    const descriptor = this.#descriptor(isWriter);
    if (!mustLock(this.#node, isWriter)) return descriptor;
    return this.#turns.alone(() =>
      this.#lock().then(
        () => descriptor,
        (error) => {
          this.#leave(isWriter);
          if (this.#writers === 0) this.#node.changedNs = undefined;
          throw error;
        },
      ),
    );
  }

  /** Its attributes after a new look at the folder. The caller has a turn there. */
  look(): Promise<StoreAttributes> {
    return this.#turns.alone(async () => {
      try {
        if (!this.#inPlace) await this.#draft.refresh();
      } catch (error) {
        if (!hasCode(error, "ESTALE")) throw error;
        return { ...this.attributes, nlink: 0 };
      }
      return this.attributes;
    });
  }

  /** Lets go of the file so that it can be moved, until `resume`. The caller has the folder to itself. */
  async suspend(isBeingDeleted: boolean): Promise<void> {
    await this.#unlock();
    // A file must not take another's place before it has its contents. One that is deleted needs none.
    if (isBeingDeleted) await this.#draft.closeWriter().catch(() => {});
    else await this.#draft.commit();
  }

  /** If another tab has taken the file meanwhile, it goes on as a draft. */
  async resume(): Promise<void> {
    if (mustLock(this.#node, this.#writers > 0)) await this.#lock().catch(() => {});
  }

  #descriptor(isWriter: boolean): AsyncStoreFile {
    let isOpen = true;
    const descriptor: AsyncStoreFile = {
      stat: () => this.#stat(),
      setAttributes: (changes) => this.#node.set(changes),
      read: (buffer, position) => this.#read(buffer, position),
      sync: () => this.#sync(),
      close: () => {
        if (!isOpen) return;
        isOpen = false;
        return this.#close(isWriter);
      },
    };
    if (isWriter) descriptor.write = (bytes, position) => this.#write(bytes, position);
    if (isWriter) descriptor.truncate = (size) => this.#atOnceIfIdle(() => this.#truncate(size));
    return descriptor;
  }

  #stat(): Eventual<StoreAttributes> {
    if (this.#isIdle && (this.#inPlace || this.#draft.isDirty)) return this.attributes;
    return this.#folder.turns.shared(() => this.look());
  }

  #read(buffer: Uint8Array, position: number): Eventual<number> {
    const atOnce = () => this.#inPlace?.read(buffer, position) ?? this.#draft.readAtOnce(buffer, position);
    return (
      (this.#isIdle ? atOnce() : undefined) ??
      this.#inTurn(async () => {
        if (this.#inPlace) return this.#inPlace.read(buffer, position);
        for (let count = 0; ;) {
          const piece = await this.#draft.read(buffer.subarray(count, count + PIECE), position + count);
          count += piece;
          if (piece < PIECE || count === buffer.length) return count;
        }
      })
    );
  }

  #write(bytes: Uint8Array, position: number): Eventual<number> {
    const { edits } = this.#draft;
    if (bytes.length === 0) return 0;
    if (this.#isIdle && (this.#inPlace || edits.hasRoomFor(bytes.length))) return this.#writeAtOnce(bytes, position);
    return this.#inTurn(async () => {
      if (this.#inPlace) return this.#writeAtOnce(bytes, position);
      for (let count = 0; count < bytes.length; count += PIECE) {
        const piece = bytes.subarray(count, count + PIECE);
        this.#writeAtOnce(piece, position + count);
        if (!edits.hasRoomFor(piece.length)) await this.#draft.spill();
      }
      return bytes.length;
    });
  }

  #writeAtOnce(bytes: Uint8Array, position: number): number {
    const count = this.#inPlace?.write(bytes, position);
    if (count === undefined) this.#editDraft().write(bytes, position);
    this.#modified();
    return count ?? bytes.length;
  }

  #truncate(size: number): void {
    (this.#inPlace ?? this.#editDraft()).truncate(size);
    this.#modified();
  }

  #modified(): void {
    this.#node.modified();
    if (this.#inPlace) this.#node.isUnflushed = true;
  }

  #editDraft(): Edits {
    try {
      this.#draft.mustBeWhole();
      this.#locate();
    } catch (error) {
      throw toErrno(error);
    }
    const delay = Math.max(COMMIT_DELAY_MS, DELAY_PER_COST * this.#draft.commitCost);
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      // If this fails, the next `sync` or `close` tries again or has the error.
      this.#inTurn(() => this.#draft.commit()).catch(() => {});
    }, delay);
    return this.#draft.edits;
  }

  #sync(): Eventual<void> {
    const mustReopen = () => this.#node.isUnflushed && !this.#inPlace?.isWritable && !this.#node.isDeleted;
    if (this.#isIdle && !this.#draft.isDirty && !mustReopen()) return this.#flush();
    return this.#inTurn(async () => {
      await this.#commit();
      if (!mustReopen()) return this.#flush();
      // A descriptor that has been closed wrote to it.
      await this.#lock(true);
      try {
        this.#flush();
      } finally {
        if (this.#writers === 0) this.#closeInPlace();
      }
    });
  }

  #flush(): void {
    if (this.#inPlace?.isWritable) this.#inPlace.flush();
    this.#node.isUnflushed = false;
  }

  /** No one will read a deleted file from the folder. */
  async #commit(): Promise<void> {
    if (this.leftover) return this.#draft.mustBeWhole();
    this.#stopTimer();
    await this.#draft.commit();
  }

  #close(isWriter: boolean): Eventual<void> {
    const hasWork = this.leftover || (isWriter && this.#node.changedNs !== undefined);
    if (this.#isIdle && !hasWork) return this.#leave(isWriter);
    return this.#inTurn(async () => {
      try {
        if (isWriter) await this.#commit();
      } finally {
        const isLast = this.#descriptors === 1;
        const isLastWriter = isWriter && this.#writers === 1;
        if (isLast || isLastWriter) await this.#unlock();
        // The readers of a deleted file still need what was written to it.
        if (isLast || (isLastWriter && !this.leftover)) await this.#draft.discard();
        this.#leave(isWriter);
        if (isLast && this.leftover) await dropLeftover(this.#folder.disk, this.leftover);
      }
    });
  }

  #leave(isWriter: boolean): void {
    if (isWriter) this.#writers--;
    if (--this.#descriptors === 0) this.#folder.closed(this.#node);
    if (this.#writers === 0) this.#stopTimer();
    if (this.#descriptors === 0 || (isWriter && this.#writers === 0)) this.#closeInPlace();
  }

  async #lock(isWritable: boolean = this.#writers > 0): Promise<void> {
    if (this.#draft.isDirty || (this.#inPlace && (this.#inPlace.isWritable || !isWritable))) return;
    this.#closeInPlace();
    this.#draft.dropReadAhead();
    this.#inPlace = await InPlace.open(await this.#folder.disk.file(this.#locate()), isWritable);
  }

  async #unlock(): Promise<void> {
    const size = this.#inPlace?.size;
    this.#closeInPlace();
    if (size !== undefined && this.#node.changedNs !== undefined) await this.#draft.settle(size);
  }

  #closeInPlace(): void {
    const inPlace = this.#inPlace;
    this.#inPlace = undefined;
    inPlace?.close();
  }

  #stopTimer(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  /** Once it has lost its name, the same path may lead to another file. */
  #locate(): string {
    if (this.#node.isDeleted && !this.leftover) throw removedOutside();
    return this.#node.path;
  }

  #atOnceIfIdle<Result>(work: () => Result): Eventual<Result> {
    return this.#isIdle ? work() : this.#inTurn(work);
  }

  #inTurn<Result>(work: () => Eventual<Result>): Promise<Result> {
    return this.#folder.turns.shared(() => this.#turns.alone(work));
  }
}

export const mustLock = (node: FolderNode, isWriter: boolean): boolean =>
  isWriter || (node.stamp?.size ?? 0) > MOST_READ_UNLOCKED;
