import { constants, createReadStream, existsSync, rmSync, writeFileSync, type Stats } from "node:fs";
import { access, open, rename, stat, writeFile } from "node:fs/promises";
import { dirname, sep } from "node:path";
import { pipeline } from "node:stream";
import { createGzip } from "node:zlib";
import { hostPath } from "../base/host-names.js";
import type { FileSystem } from "../node.js";
import { saveTar } from "../tar/index.js";
import { hasCode, type ErrnoName } from "../base/errors.js";
import { draftFor, flushDirectory, followLinks, writeDraft } from "./drafts.js";
import { cleanUpOnSignal, deferSignals } from "./finish-signals.js";
import { withProgress } from "./progress.js";
import { descriptorToAppendTo, formatFor, type Format } from "./snapshot-names.js";

const BUFFER_SIZE = 1 << 20;
/** The errors from renaming over a file that is a mount point, or that is another user's in a sticky directory. */
const IRREPLACEABLE: ErrnoName[] = ["EBUSY", "EXDEV", "EPERM", "EACCES"];

/** The file that `--save` writes. It is checked before the guest runs, so that a bad path does not waste the run. */
export class SnapshotFile {
  readonly #path: string;
  readonly #format: Format;
  readonly #old?: Stats;
  /** One of the command's own descriptors, if the archive is to be written through that. */
  readonly #fd?: number;

  private constructor(path: string, format: Format, old?: Stats, fd?: number) {
    this.#path = path;
    this.#format = format;
    this.#old = old;
    this.#fd = fd;
  }

  static async reserve(file: string): Promise<SnapshotFile> {
    if (file === "-") throw new Error("standard output is the guest's; name a file or a pipe");
    const format = formatFor(file);
    if (!format) throw new Error("only .tar, .tar.gz and .zip can be written");
    const old = existsSync(hostPath(file)) ? await stat(hostPath(file)) : undefined;
    if (old?.isDirectory() || file.endsWith(sep)) throw new Error("it is a directory");
    const fd = old && descriptorToAppendTo(file, old);
    if (fd !== undefined) return new SnapshotFile(file, format, old, fd);
    if (old?.isSocket()) throw new Error("it is a socket");
    if (old) await access(hostPath(file), constants.W_OK);
    if (old && !old.isFile()) return new SnapshotFile(file, format, old);

    const path = await followLinks(file);
    const draft = draftFor(path);
    await writeFile(hostPath(draft), "", { flag: "wx" });
    rmSync(hostPath(draft));
    return new SnapshotFile(path, format, old);
  }

  /** Whether the archive is written straight to a pipe, a device or a file that is being appended to. */
  get isStream(): boolean {
    return this.#fd !== undefined || (this.#old !== undefined && !this.#old.isFile());
  }

  /** Whether saving would replace an earlier snapshot. */
  get exists(): boolean {
    return this.#old !== undefined && !this.isStream;
  }

  async save(fs: FileSystem): Promise<void> {
    await this.#refuseDetour();
    if (!this.isStream) return this.#replace(fs, this.#path);
    await this.#pour(fs, async (archive) => {
      if (this.#fd === undefined) return writeFile(hostPath(this.#path), archive);
      for await (const chunk of archive) writeFileSync(this.#fd, chunk);
    });
  }

  /** Saves under a name that is not taken, and gives that name. */
  async saveBeside(fs: FileSystem): Promise<string> {
    await this.#refuseDetour();
    for (let number = 1; ; number++) {
      const path = this.#path.replace(/(\.zip|(\.tar)?(\.t?gz)?)$/i, `.crash-${number}$&`);
      if (existsSync(hostPath(path))) continue;
      await this.#replace(fs, path);
      return path;
    }
  }

  /** A guest that was given a directory on the path may have put a symlink there, to make us write somewhere else. */
  async #refuseDetour(): Promise<void> {
    if (this.#fd !== undefined) return;
    const isOld = ({ dev, ino }: Stats) => dev === this.#old!.dev && ino === this.#old!.ino;
    const path = this.#path;
    const isSame = this.isStream ? isOld(await stat(hostPath(path))) : (await followLinks(path)) === path;
    if (!isSame) throw new Error("its path leads somewhere else than before the run");
  }

  async #pour(fs: FileSystem, write: (archive: AsyncIterable<Uint8Array>) => Promise<void>): Promise<void> {
    const save = this.#format === "zip" ? (await import("../zip/save.js")).saveZip : saveTar;
    return withProgress(0, (onProgress) => {
      const archive = save(fs, { onProgress });
      return write(this.#format === "tar.gz" ? gzip(archive) : throughOneBuffer(archive));
    });
  }

  /** Writes a temporary file, and renames it to `path` only once it is complete and flushed. */
  async #replace(fs: FileSystem, path: string): Promise<void> {
    const draft = draftFor(path);
    const removeDraft = () => rmSync(hostPath(draft), { force: true });
    try {
      const isRenamed = await cleanUpOnSignal(removeDraft, async () => {
        await writeDraft(draft, this.#old, 0o666, (handle) => this.#pour(fs, (archive) => writeFile(handle, archive)));
        return renameIfPossible(draft, path);
      });
      await flushDirectory(dirname(path));
      if (!isRenamed) await deferSignals(() => copyInPlace(draft, path).finally(removeDraft));
    } finally {
      removeDraft();
    }
  }
}

async function renameIfPossible(draft: string, path: string): Promise<boolean> {
  try {
    await rename(hostPath(draft), hostPath(path));
    return true;
  } catch (error) {
    if (hasCode(error, ...IRREPLACEABLE) && existsSync(hostPath(path))) return false;
    throw error;
  }
}

/**
 * Overwrites a file that cannot be replaced by a rename. The part past the old end is written first, so that a full
 * disk leaves the old archive as it was.
 */
async function copyInPlace(draft: string, path: string): Promise<void> {
  const handle = await open(hostPath(path), "r+");
  try {
    const [oldSize, newSize] = [(await handle.stat()).size, (await stat(hostPath(draft))).size];
    const copy = async (start: number, end: number) => {
      if (start >= end) return;
      for await (const chunk of createReadStream(hostPath(draft), { start, end: end - 1 }) as AsyncIterable<Buffer>) {
        for (const stop = start + chunk.length; start < stop;) {
          start += (await handle.write(chunk, chunk.length - (stop - start), stop - start, start)).bytesWritten;
        }
      }
    };
    await copy(oldSize, newSize).catch(async (error) => {
      await handle.truncate(oldSize);
      throw error;
    });
    await copy(0, Math.min(oldSize, newSize));
    await handle.truncate(newSize);
    await handle.sync();
  } finally {
    await handle.close();
  }
}

/** Uses zlib, because Node's `CompressionStream` would take in the whole archive before compressing it. */
function gzip(archive: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  return pipeline(archive, createGzip(), () => {});
}

/** Leaves no chunks for the garbage collector. Each chunk must be written before the next is asked for. */
async function* throughOneBuffer(archive: ReadableStream<Uint8Array>): AsyncIterable<Uint8Array> {
  const reader = archive.getReader({ mode: "byob" });
  try {
    for (let buffer = new ArrayBuffer(BUFFER_SIZE); ;) {
      const { done, value } = await reader.read(new Uint8Array(buffer));
      if (done) return;
      yield value;
      buffer = value.buffer;
    }
  } finally {
    await reader.cancel().catch(() => {});
  }
}
