// A file's bytes where there is no sync access handle. They are read from a `File`, and written through a writer, which
// works on a copy that replaces the file when it is closed. So edits wait in memory until they are committed. When there
// are too many they are spilled into a writer that stays open, since opening one for each batch would copy the file each time.

import type { Disk } from "./disk.js";
import { Edits, type Budget } from "./edits.js";
import { failure, isAbsent, isNamed } from "./errors.js";
import { openWriter } from "./moving.js";
import { type FolderNode, isSameStamp } from "./nodes.js";

const LEAST_READ_AHEAD = 64 << 10;
const MOST_READ_AHEAD = 1 << 20;
const READ_AHEAD_LIFETIME_MS = 1000;
/** How often a read is tried when the file keeps changing under it. */
const READ_TRIES = 5;

/** Its methods that wait must not overlap with any other. */
export class Draft {
  readonly edits: Edits;
  /** How long the browser took to copy and replace the file at the last commit, in milliseconds. */
  commitCost = 0;
  readonly #disk: Disk;
  readonly #node: FolderNode;
  readonly #locate: () => string;
  /** Has what was spilled, which cannot be read until it is committed. */
  #spilled: { writer: FileSystemWritableFileStream; size: number } | undefined;
  /** Why spilled edits were lost. Later ones must not be committed without them. */
  #loss: { error: unknown } | undefined;
  /** The last snapshot, until it has been read from. */
  #unread: File | undefined;
  /** The bytes that follow the last read. Only a read that goes on from there gets them, so any other sees outside changes. */
  #ahead = { position: 0, bytes: new Uint8Array(), expiry: 0, wanted: 0 };

  constructor(disk: Disk, node: FolderNode, locate: () => string, budget: Budget, snapshot?: File) {
    this.#unread = snapshot;
    this.#disk = disk;
    this.#node = node;
    this.#locate = locate;
    this.edits = new Edits(budget);
  }

  get isDirty(): boolean {
    return !this.edits.isEmpty || this.#spilled !== undefined || this.#loss !== undefined;
  }

  get size(): number {
    return this.edits.sizeOver(this.#spilled?.size ?? this.#node.stamp?.size ?? 0);
  }

  mustBeWhole(): void {
    if (this.#loss) throw this.#loss.error;
  }

  async refresh(): Promise<File> {
    const before = this.#node.stamp;
    const file = await this.#disk.snapshot(this.#locate()).catch((error) => {
      throw isAbsent(error) ? removedOutside(error) : error;
    });
    if (!before || !isSameStamp(before, file)) this.dropReadAhead();
    this.#node.observe(file);
    return (this.#unread = file);
  }

  /** Returns undefined if the folder has to be asked. */
  readAtOnce(buffer: Uint8Array, position: number): number | undefined {
    if (this.#spilled || this.#loss) return undefined;
    const wanted = this.#oldBytesIn(buffer, position);
    if (wanted === 0 && this.isDirty) return this.#fill(buffer, position, new Uint8Array());
    const ahead = this.#ahead;
    if (position !== ahead.position || wanted > ahead.bytes.length || performance.now() >= ahead.expiry)
      return undefined;
    // The end has been read ahead too, but only once, since the reader may be waiting for the file to grow.
    if (wanted === 0) ahead.expiry = 0;
    return this.#take(buffer, position, wanted);
  }

  async read(buffer: Uint8Array, position: number): Promise<number> {
    this.mustBeWhole();
    await this.closeWriter();
    for (let tries = 1; ; tries++) {
      const earlier = this.#oldBytesIn(buffer, position) > 0 ? this.#unread : undefined;
      const file = earlier ?? (await this.refresh());
      this.#unread = undefined;
      const wanted = this.#oldBytesIn(buffer, position);
      if (wanted === 0) return this.#fill(buffer, position, new Uint8Array());
      const goesOn = position === this.#ahead.position;
      const more = goesOn ? Math.min(Math.max(2 * this.#ahead.wanted, LEAST_READ_AHEAD), MOST_READ_AHEAD) : 0;
      try {
        // An earlier `File` is checked while it is read. In a private window, one that is out of date can still be read.
        const reading = file.slice(position, position + wanted + more).arrayBuffer();
        const checking = earlier ? this.refresh() : file;
        await Promise.allSettled([reading, checking]);
        this.#unread = undefined;
        if (!isSameStamp(file, await checking)) continue;
        const bytes = new Uint8Array(await reading);
        this.#ahead = { position, bytes, expiry: performance.now() + READ_AHEAD_LIFETIME_MS, wanted: more };
        if (bytes.length >= wanted) return this.#take(buffer, position, wanted);
      } catch (error) {
        if (!isNamed(error, "NotReadableError", "NotFoundError")) throw error;
      }
      if (tries === READ_TRIES) throw failure("EIO", "the browser cannot read the file, or it keeps changing");
    }
  }

  /** Empties `edits`. If that fails, they stay. */
  async spill(): Promise<void> {
    await this.#send(false);
  }

  async commit(): Promise<void> {
    if (!this.isDirty) return;
    await this.settle(await this.#send(true));
  }

  /** The folder has all that was written, which comes to `size`, so the time that it shows now is our own doing. */
  async settle(size: number): Promise<void> {
    this.dropReadAhead();
    await this.refresh().catch(() => this.#node.observe({ size, lastModified: Date.now() }));
    this.#node.changedNs = this.#unread = undefined;
  }

  /** An open writer keeps its file from being moved or removed. */
  async closeWriter(): Promise<void> {
    if (this.#spilled) await this.commit();
  }

  async discard(): Promise<void> {
    await this.#spilled?.writer.abort().catch(() => {});
    this.#spilled = this.#loss = undefined;
    this.edits.clear();
    this.#node.changedNs = undefined;
  }

  dropReadAhead(): void {
    this.#ahead.bytes = new Uint8Array();
    this.#ahead.expiry = 0;
    this.#unread = undefined;
  }

  /** Resolves to the size of the new file. */
  async #send(isLast: boolean): Promise<number> {
    this.mustBeWhole();
    const earlier = this.#spilled;
    try {
      const spilled = (this.#spilled ??= await this.#openWriter());
      spilled.size = await this.edits.sendTo(spilled.writer, spilled.size);
      if (isLast) {
        const start = performance.now();
        await spilled.writer.close();
        this.commitCost += performance.now() - start;
        this.#spilled = undefined;
      }
      this.edits.clear();
      return spilled.size;
    } catch (error) {
      await this.#spilled?.writer.abort().catch(() => {});
      this.#spilled = undefined;
      this.#unread = undefined;
      if (earlier) this.#loss = { error };
      throw error;
    }
  }

  async #openWriter(): Promise<{ writer: FileSystemWritableFileStream; size: number }> {
    // This also finds out if the file has been removed. A writer would bring it back, with only our edits in it.
    const { size } = await this.refresh();
    const keeps = size > 0 && this.edits.cut > 0;
    const start = performance.now();
    const writer = await openWriter(await this.#disk.file(this.#locate()), keeps);
    this.commitCost = performance.now() - start;
    return { writer, size: keeps ? size : 0 };
  }

  /** How much of a read comes from the file as the folder has it. */
  #oldBytesIn(buffer: Uint8Array, position: number): number {
    const end = Math.min(position + buffer.length, this.#node.stamp?.size ?? 0, this.edits.cut);
    return Math.max(0, end - position);
  }

  #take(buffer: Uint8Array, position: number, length: number): number {
    const { bytes } = this.#ahead;
    this.#ahead.position += length;
    this.#ahead.bytes = length < bytes.length ? bytes.subarray(length) : new Uint8Array();
    return this.#fill(buffer, position, bytes.subarray(0, length));
  }

  #fill(buffer: Uint8Array, position: number, old: Uint8Array): number {
    const filled = buffer.subarray(0, Math.max(0, this.size - position));
    filled.set(old);
    filled.fill(0, old.length);
    this.edits.patch(filled, position);
    return filled.length;
  }
}

export const removedOutside = (cause?: unknown): Error =>
  failure("ESTALE", "another program has moved or removed the file", cause);
