import { constants, existsSync, rmSync, type Stats } from "node:fs";
import { access, open, readlink, realpath, rename, stat, writeFile } from "node:fs/promises";
import { basename, dirname, join, resolve, sep } from "node:path";
import { pipeline } from "node:stream";
import { createGzip } from "node:zlib";
import type { FileSystem } from "../node.js";
import { loadTar, saveTar } from "../tar/index.js";
import { withProgress } from "./progress.js";

const GZIP_NAME = /\.t?gz$/i;
const OTHER_FORMAT_NAME = /\.(zip|7z|t?xz|t?zst|t?bz2?|lz4?)$/i;
const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

export async function loadSnapshot(fs: FileSystem, file: string): Promise<void> {
  if (file === "-") throw new Error("standard input is the guest's; name a file or a pipe");
  const handle = await open(file);
  try {
    const stats = await handle.stat();
    if (stats.isDirectory()) throw new Error("it is a directory; mount it with --overlay, --read-only or --dir");
    const chunks = handle.createReadStream({ autoClose: false, highWaterMark: 1 << 20 });
    await withProgress(stats.size, (onProgress) => loadTar(fs, chunks, { onProgress }));
  } finally {
    await handle.close();
  }
}

/** Where `--save` writes. It is settled before the guest runs, so that no work is done for nothing. */
export class SnapshotFile {
  readonly #path: string;
  readonly #gzip: boolean;
  readonly #old?: Stats;

  private constructor(path: string, gzip: boolean, old?: Stats) {
    this.#path = path;
    this.#gzip = gzip;
    this.#old = old;
  }

  static async reserve(file: string): Promise<SnapshotFile> {
    if (file === "-") throw new Error("standard output is the guest's; name a file or a pipe");
    if (OTHER_FORMAT_NAME.test(file)) throw new Error("only .tar and .tar.gz can be written");
    const old = existsSync(file) ? await stat(file) : undefined;
    if (old?.isDirectory() || file.endsWith(sep)) throw new Error("it is a directory");
    if (old) await access(file, constants.W_OK);
    if (old && !old.isFile()) return new SnapshotFile(file, GZIP_NAME.test(file), old);

    const path = await followLinks(file);
    const draft = draftFor(path);
    await writeFile(draft, "", { flag: "wx" });
    rmSync(draft);
    return new SnapshotFile(path, GZIP_NAME.test(file), old);
  }

  /** Whether saving would replace an earlier snapshot. */
  get exists(): boolean {
    return this.#old?.isFile() ?? false;
  }

  async save(fs: FileSystem): Promise<void> {
    if (this.#old && !this.exists) await this.#pour(fs, (archive) => writeFile(this.#path, archive));
    else await this.#replace(fs, this.#path);
  }

  /** Saves under a name that is not taken, and gives that name. */
  async saveBeside(fs: FileSystem): Promise<string> {
    for (let number = 1; ; number++) {
      const path = this.#path.replace(/(\.tar)?(\.t?gz)?$/i, `.crash-${number}$&`);
      if (existsSync(path)) continue;
      await this.#replace(fs, path);
      return path;
    }
  }

  #pour(fs: FileSystem, write: (archive: AsyncIterable<Uint8Array>) => Promise<void>): Promise<void> {
    return withProgress(0, (onProgress) => {
      const archive = saveTar(fs, { onProgress });
      return write(this.#gzip ? gzip(archive) : archive);
    });
  }

  /** The new file takes the name only once it is whole and on disk. */
  async #replace(fs: FileSystem, path: string): Promise<void> {
    const draft = draftFor(path);
    const interrupt = (signal: NodeJS.Signals) => {
      rmSync(draft, { force: true });
      process.kill(process.pid, signal);
    };
    for (const signal of SIGNALS) process.once(signal, interrupt);
    try {
      await this.#writeDraft(fs, draft);
      await rename(draft, path);
    } finally {
      rmSync(draft, { force: true });
      for (const signal of SIGNALS) process.off(signal, interrupt);
    }
  }

  async #writeDraft(fs: FileSystem, draft: string): Promise<void> {
    const old = this.#old;
    const handle = await open(draft, "wx", old ? 0o600 : 0o666);
    try {
      await this.#pour(fs, (archive) => writeFile(handle, archive));
      if (old) {
        // Only root may give a file away, and not every filesystem has owners or modes.
        await handle.chown(old.uid, old.gid).catch(() => {});
        await handle.chmod(old.mode & 0o777).catch(() => {});
      }
      await handle.sync();
    } finally {
      await handle.close();
    }
  }
}

/** Node's `CompressionStream` would take in the whole archive before compressing it. */
function gzip(archive: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  return pipeline(archive, createGzip(), () => {});
}

function draftFor(path: string): string {
  return join(dirname(path), `.wasi-linuxfs-${crypto.randomUUID()}.tmp`);
}

/** A symlink is written through, as by tar, even when its target is yet to be made. */
async function followLinks(file: string): Promise<string> {
  try {
    return await realpath(file);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ENOENT") throw error;
  }
  const directory = await realpath(dirname(file));
  const target = await readlink(file).catch(() => undefined);
  return target === undefined ? join(directory, basename(file)) : followLinks(resolve(directory, target));
}
