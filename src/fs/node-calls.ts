import { platform } from "#platform";
import { AT_FDCWD, AT_SYMLINK_NOFOLLOW, F_OK, O_DIRECTORY, O_RDWR } from "../../assembly/abi/linux.js";
import type { StatFs } from "../core/records.js";
import { errnoError, hasCode } from "../base/errors.js";
import type { Process } from "./process.js";
import { fillRandom } from "../io/random.js";
import { copyFile, readAll, withFile, writeAll } from "./contents.js";
import type { Encoding, FileData, Mode, OpenMode, PathLike, TimeLike } from "./conversions.js";
import {
  fromName,
  named,
  toBytes,
  toDescriptor,
  toMode,
  toNanoseconds,
  toOpenFlags,
  toOptions,
  toPath,
} from "./conversions.js";
import { DescriptorCalls } from "./descriptor-calls.js";
import { type BigIntStats, type Dirent, type Stats, toDirent, toStats } from "./stats.js";
import { type Visit, join, listDirectory, makeDirectories, removeTree, walkTree } from "./trees.js";

/** In Node, a `Buffer`. */
export type Bytes = typeof globalThis extends { Buffer: { isBuffer(value: unknown): value is infer B } }
  ? B
  : Uint8Array;

type AsText = Encoding | { encoding?: Encoding | null } | null;
type AsBytes = "buffer" | { encoding: "buffer" };
type WriteOptions = { encoding?: Encoding | null; flag?: OpenMode; mode?: Mode };
type ListOptions = { encoding?: Encoding | "buffer" | null; withFileTypes?: boolean; recursive?: boolean };
type StatOptions = { bigint?: boolean; throwIfNoEntry?: boolean };

export interface StatCall {
  (path: PathLike, options?: { bigint?: false; throwIfNoEntry?: true }): Stats;
  (path: PathLike, options: { bigint: true; throwIfNoEntry?: true }): BigIntStats;
  (path: PathLike, options: { bigint?: false; throwIfNoEntry: boolean }): Stats | undefined;
  (path: PathLike, options: { bigint: true; throwIfNoEntry: boolean }): BigIntStats | undefined;
}

const COPYFILE_EXCL = 1;
const TEMPORARY_LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";

/** node:fs's synchronous calls on paths, with its shapes and errors. They run as root, and start from `/`. */
export class NodeCalls extends DescriptorCalls {
  readonly #process: Process;

  /** @internal */
  constructor(process: Process) {
    super(process);
    this.#process = process;
    // node:fs's calls are plain functions, which programs destructure and pass around.
    const calls = this as unknown as Record<string, () => unknown>;
    for (const name of CALL_NAMES) calls[name] = calls[name].bind(this);
  }

  readFileSync(file: PathLike | number, options?: { encoding?: null; flag?: OpenMode } | null): Bytes;
  readFileSync(file: PathLike | number, options: Encoding | { encoding: Encoding; flag?: OpenMode }): string;
  readFileSync(file: PathLike | number, options?: Encoding | WriteOptions | null): Uint8Array | string {
    const { encoding, flag } = toOptions(options);
    const bytes = this.#withFile(file, flag ?? "r", 0o666, (fd) => readAll(this.#process, fd));
    return encoding ? platform.decodeText(bytes, encoding) : platform.wrapBytes(bytes);
  }

  writeFileSync(file: PathLike | number, data: FileData, options?: Encoding | WriteOptions | null): void {
    const { encoding, flag, mode } = toOptions(options);
    const bytes = toBytes(data, encoding);
    this.#withFile(file, flag ?? "w", mode ?? 0o666, (fd) => writeAll(this.#process, fd, bytes));
  }

  appendFileSync(file: PathLike | number, data: FileData, options?: Encoding | WriteOptions | null): void {
    const given = toOptions(options);
    this.writeFileSync(file, data, { ...given, flag: given.flag ?? "a" });
  }

  truncateSync(path: PathLike, size: number = 0): void {
    this.#withFile(path, O_RDWR, 0, (fd) => this.#process.ftruncate(fd, size < 0 ? 0 : size));
  }

  copyFileSync(from: PathLike, to: PathLike, mode: number = 0): void {
    this.#call2("copyfile", from, to, (a, b) => copyFile(this.#process, a, b, (mode & COPYFILE_EXCL) !== 0));
  }

  mkdirSync(path: PathLike, options?: Mode | { recursive?: boolean; mode?: Mode } | null): string | undefined {
    const { recursive, mode = 0o777 } =
      typeof options === "object" ? (options ?? {}) : { recursive: false, mode: options };
    return this.#call("mkdir", path, (text) =>
      recursive
        ? makeDirectories(this.#process, text, toMode(mode))
        : void this.#process.mkdirat(AT_FDCWD, text, toMode(mode)),
    );
  }

  mkdtempSync(prefix: PathLike, options?: AsText): string;
  mkdtempSync(prefix: PathLike, options: AsBytes): Bytes;
  mkdtempSync(prefix: PathLike, options?: AsText | AsBytes): string | Uint8Array {
    const choices = new Uint8Array(6);
    for (;;) {
      fillRandom(choices);
      const path =
        toPath(prefix) + Array.from(choices, (byte) => TEMPORARY_LETTERS[byte % TEMPORARY_LETTERS.length]).join("");
      try {
        this.#call("mkdtemp", `${toPath(prefix)}XXXXXX`, () => this.#process.mkdirat(AT_FDCWD, path, 0o700));
        return fromName(path, toOptions(options).encoding);
      } catch (error) {
        if (!hasCode(error, "EEXIST")) throw error;
      }
    }
  }

  readdirSync(
    path: PathLike,
    options?: Encoding | (ListOptions & { encoding?: Encoding | null; withFileTypes?: false }) | null,
  ): string[];
  readdirSync(path: PathLike, options: ListOptions & { encoding?: Encoding | null; withFileTypes: true }): Dirent[];
  readdirSync(
    path: PathLike,
    options: "buffer" | (ListOptions & { encoding: "buffer"; withFileTypes?: false }),
  ): Bytes[];
  readdirSync(path: PathLike, options: ListOptions & { encoding: "buffer"; withFileTypes: true }): Dirent<Bytes>[];
  readdirSync(path: PathLike, options?: string | ListOptions | null): unknown[] {
    const { encoding, withFileTypes, recursive } = toOptions(options);
    return this.#call("scandir", path, (top) => {
      const found: unknown[] = [];
      const enter = ({ name, type, parent }: Omit<Visit, "dirfd">): void =>
        void found.push(
          withFileTypes
            ? toDirent(fromName(name, encoding), type, join(top, parent))
            : fromName(join(parent, name), encoding),
        );
      if (recursive) walkTree(this.#process, top, { enter });
      else {
        const entries = withFile(this.#process, top, O_DIRECTORY, 0, (fd) => listDirectory(this.#process, fd));
        for (const entry of entries) enter({ ...entry, parent: "" });
      }
      return found;
    });
  }

  unlinkSync(path: PathLike): void {
    this.#call("unlink", path, (text) => this.#process.unlink(text));
  }

  rmdirSync(path: PathLike, options?: { recursive?: boolean }): void {
    if (options?.recursive) removeTree(this.#process, toPath(path));
    else this.#call("rmdir", path, (text) => this.#process.rmdir(text));
  }

  rmSync(path: PathLike, options?: { recursive?: boolean; force?: boolean }): void {
    const stats = this.lstatSync(path, { throwIfNoEntry: !options?.force });
    if (!stats) return;
    if (!stats.isDirectory()) return this.unlinkSync(path);
    if (!options?.recursive) throw Object.assign(errnoError("EISDIR", "rm", toPath(path)), { code: "ERR_FS_EISDIR" });
    removeTree(this.#process, toPath(path));
  }

  renameSync(from: PathLike, to: PathLike): void {
    this.#call2("rename", from, to, (a, b) => this.#process.renameat2(AT_FDCWD, a, AT_FDCWD, b));
  }

  linkSync(existing: PathLike, path: PathLike): void {
    this.#call2("link", existing, path, (a, b) => this.#process.linkat(AT_FDCWD, a, AT_FDCWD, b));
  }

  symlinkSync(target: PathLike, path: PathLike): void {
    this.#call2("symlink", target, path, (a, b) => this.#process.symlinkat(a, AT_FDCWD, b));
  }

  readlinkSync(path: PathLike, options?: AsText): string;
  readlinkSync(path: PathLike, options: AsBytes): Bytes;
  readlinkSync(path: PathLike, options?: AsText | AsBytes): string | Uint8Array {
    const target = this.#call("readlink", path, (text) => this.#process.readlinkat(AT_FDCWD, text));
    return fromName(target, toOptions(options).encoding);
  }

  realpathSync(path: PathLike, options?: AsText): string;
  realpathSync(path: PathLike, options: AsBytes): Bytes;
  realpathSync(path: PathLike, options?: AsText | AsBytes): string | Uint8Array {
    return fromName(this.#process.realpath(toPath(path)), toOptions(options).encoding);
  }

  readonly statSync = this.#statCall("stat", 0);
  readonly lstatSync = this.#statCall("lstat", AT_SYMLINK_NOFOLLOW);

  statfsSync(path: PathLike, options?: { bigint?: false }): StatFs;
  statfsSync(path: PathLike, options: { bigint: true }): Record<keyof StatFs, bigint>;
  statfsSync(path: PathLike, options?: { bigint?: boolean }): object {
    const counts = this.#process.statfs(toPath(path));
    return options?.bigint ? Object.fromEntries(Object.entries(counts).map(([name, n]) => [name, BigInt(n)])) : counts;
  }

  accessSync(path: PathLike, mode?: number | null): void {
    this.#call("access", path, (text) => this.#process.faccessat(AT_FDCWD, text, mode ?? F_OK));
  }

  existsSync(path: PathLike): boolean {
    try {
      this.#process.faccessat(AT_FDCWD, toPath(path), F_OK);
      return true;
    } catch {
      return false;
    }
  }

  chmodSync(path: PathLike, mode: Mode): void {
    this.#call("chmod", path, (text) => this.#process.fchmodat(AT_FDCWD, text, toMode(mode)));
  }

  chownSync(path: PathLike, uid: number, gid: number): void {
    this.#call("chown", path, (text) => this.#process.fchownat(AT_FDCWD, text, uid, gid));
  }

  lchownSync(path: PathLike, uid: number, gid: number): void {
    this.#call("lchown", path, (text) => this.#process.fchownat(AT_FDCWD, text, uid, gid, AT_SYMLINK_NOFOLLOW));
  }

  utimesSync(path: PathLike, atime: TimeLike, mtime: TimeLike): void {
    this.#call("utime", path, (text) =>
      this.#process.utimensat(AT_FDCWD, text, toNanoseconds(atime), toNanoseconds(mtime)),
    );
  }

  lutimesSync(path: PathLike, atime: TimeLike, mtime: TimeLike): void {
    this.#call("lutime", path, (text) =>
      this.#process.utimensat(AT_FDCWD, text, toNanoseconds(atime), toNanoseconds(mtime), AT_SYMLINK_NOFOLLOW),
    );
  }

  #statCall(syscall: string, flags: number): StatCall {
    return ((path: PathLike, options?: StatOptions) => {
      try {
        return toStats(
          this.#call(syscall, path, (text) => this.#process.fstatat(AT_FDCWD, text, flags)),
          options?.bigint,
        );
      } catch (error) {
        if (options?.throwIfNoEntry === false && hasCode(error, "ENOENT")) return undefined;
        throw error;
      }
    }) as StatCall;
  }

  #withFile<T>(file: PathLike | number, flags: OpenMode, mode: Mode, use: (fd: number) => T): T {
    if (typeof file === "number") return use(toDescriptor(file));
    return withFile(this.#process, toPath(file), toOpenFlags(flags), toMode(mode), use);
  }

  #call<T>(syscall: string, path: PathLike, call: (path: string) => T): T {
    const text = toPath(path);
    return named(syscall, [text], () => call(text));
  }

  #call2(syscall: string, path: PathLike, dest: PathLike, call: (path: string, dest: string) => void): void {
    const paths: [string, string] = [toPath(path), toPath(dest)];
    named(syscall, paths, () => call(...paths));
  }
}

const CALL_NAMES = [NodeCalls, DescriptorCalls]
  .flatMap(({ prototype }) => Object.getOwnPropertyNames(prototype))
  .filter((name) => name.endsWith("Sync"));
