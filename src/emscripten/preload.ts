// Copies what a program has in MEMFS into the filesystem. The program's tree is only read, so it is whole after a failed
// attach and after a detach. Nothing that the filesystem had is changed.

import { AT_FDCWD, AT_SYMLINK_NOFOLLOW, O_ACCMODE, O_CREAT, O_EXCL, O_NONBLOCK } from "../../assembly/abi/linux.js";
import { O_RDONLY, O_RDWR, O_TMPFILE, O_WRONLY, S_IRWXU } from "../../assembly/abi/linux.js";
import { areEqual } from "../base/bytes.js";
import { errnoError, unless, unlessFailing } from "../base/errors.js";
import { isDirectory, isFile, isSymlink, PERMISSIONS } from "../base/modes.js";
import type { Process } from "../fs/process.js";
import { toTime } from "./attributes.js";
import { bytesOf, type GlueFS, type GlueNode } from "./glue.js";
import { join } from "./routes.js";

export interface Preloaded {
  path: string;
  node: GlueNode;
}

export interface Survey {
  /** What can be copied, each directory before its entries. */
  files: Preloaded[];
  /** What must stay the program's own, besides the paths that were asked for. */
  foreign: { path: string; what: string }[];
}

/** `createLazyFile` makes a file that is downloaded when it is first used, and may be huge. */
const isLazy = (node: GlueNode): boolean => Object.getOwnPropertyDescriptor(node, "usedBytes")?.get !== undefined;

/** Leaves out the paths in `own`. A mounted MEMFS counts as an ordinary directory. */
export function survey(FS: GlueFS, own: string[]): Survey {
  const memfs = FS.root.mount.type;
  const found: Survey = { files: [], foreign: [] };
  const directories = [{ path: "/", node: FS.root }];
  for (const directory of directories) {
    for (const [name, covered] of Object.entries(directory.node.contents)) {
      const path = join(directory.path, name);
      const node = covered.mounted?.root ?? covered;
      if (own.includes(path)) continue;
      if (node.mount.type !== memfs || (isDirectory(node) && node.node_ops.lookup !== memfs.node_ops.lookup)) {
        found.files.push({ path, node: covered });
        found.foreign.push({ path, what: "a mount" });
      } else if (isDirectory(node)) {
        found.files.push({ path, node });
        directories.push({ path, node });
      } else if (isSymlink(node) || (isFile(node) && !isLazy(node))) {
        found.files.push({ path, node });
      } else {
        found.foreign.push({ path, what: isFile(node) ? "a lazy file" : "a device" });
      }
    }
  }
  return found;
}

export class Preload {
  /** Where each node now is in the filesystem. A file that was there already is not the program's, and is left out. */
  readonly placed = new Map<GlueNode, string>();
  readonly #FS: GlueFS;
  readonly #process: Process;
  readonly #made: Preloaded[] = [];

  constructor(FS: GlueFS, process: Process) {
    this.#FS = FS;
    this.#process = process;
    this.placed.set(FS.root, "/");
  }

  /** Looks for every conflict before the first change. If this throws, call `undo`. */
  copy(files: Preloaded[], keepExisting: boolean): void {
    const states = files.map((file) => this.#compare(file));
    const conflicts = files.filter((_, index) => states[index] === "differs");
    if (conflicts.length > 0 && !keepExisting) {
      const others = conflicts.length > 1 ? `, and ${conflicts.length - 1} more` : "";
      const reason = `the program has another file of that name${others}: see options.existing, own and root`;
      throw errnoError("EEXIST", "attachEmscripten", conflicts[0].path, undefined, reason);
    }
    const blocked = conflicts.filter(({ node }) => isDirectory(node)).map(({ path }) => `${path}/`);
    for (const [index, file] of files.entries()) {
      if (blocked.some((directory) => file.path.startsWith(directory))) continue;
      if (states[index] === "missing") this.#make(file);
      if (states[index] === "missing" || (states[index] === "same" && isDirectory(file.node))) {
        this.placed.set(file.node, file.path);
      }
    }
  }

  /** Opens a copy without a name of a file that has lost its own. Gives nothing if the program's `/` cannot hold one. */
  copyNameless(file: Preloaded): number | undefined {
    const mode = file.node.mode & PERMISSIONS;
    const fd = unless(["ENOTSUP", "EROFS"], () => this.#process.openat(AT_FDCWD, "/", O_TMPFILE | O_RDWR, mode));
    if (fd !== undefined) this.#fill(fd, file);
    return fd;
  }

  /** Comes last, since a file may be open for writing though its mode forbids that, and filling a directory moves its times. */
  setAttributes(): void {
    for (const { path, node } of [...this.#made].reverse()) {
      const { atime, mtime } = node.node_ops.getattr(node);
      // Not every store has modes and times.
      unless(["ENOTSUP", "ENOSYS"], () => {
        this.#process.utimensat(AT_FDCWD, path, toTime(atime), toTime(mtime), AT_SYMLINK_NOFOLLOW);
      });
      if (isSymlink(node)) continue;
      unless(["ENOTSUP", "ENOSYS"], () => this.#process.fchmodat(AT_FDCWD, path, node.mode & PERMISSIONS));
    }
  }

  /** Removes what `copy` has made. A directory in which someone else has put a file stays. */
  undo(): void {
    const process = this.#process;
    const directories = this.#made.filter(({ node }) => isDirectory(node));
    for (const { path } of directories) unlessFailing(() => process.fchmodat(AT_FDCWD, path, S_IRWXU));
    for (const { path, node } of this.#made.splice(0).reverse()) {
      unlessFailing(() => (isDirectory(node) ? process.rmdir(path) : process.unlink(path)));
    }
  }

  #compare({ path, node }: Preloaded): "missing" | "same" | "differs" {
    const process = this.#process;
    const present = unless(["ENOENT", "ENOTDIR", "ELOOP"], () => process.fstatat(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW));
    if (!present) return "missing";
    let isSame;
    if (isDirectory(node)) {
      isSame = unless(["ENOENT", "ENOTDIR", "ELOOP"], () => process.fstatat(AT_FDCWD, `${path}/`)) !== undefined;
    } else if (isSymlink(node)) {
      isSame = isSymlink(present) && process.readlinkat(AT_FDCWD, path) === node.node_ops.readlink!(node);
    } else {
      // A file that the program is writing to is about to differ.
      const isWritten = this.#FS.streams.some((stream) => stream?.node === node && stream.flags & O_ACCMODE);
      const bytes = bytesOf(node);
      isSame = !isWritten && isFile(present) && present.size === bytes.length && this.#holds(path, bytes);
    }
    return isSame ? "same" : "differs";
  }

  #holds(path: string, bytes: Uint8Array): boolean {
    const fd = this.#process.openat(AT_FDCWD, path, O_RDONLY | O_NONBLOCK);
    try {
      const found = new Uint8Array(bytes.length);
      let count = 0;
      for (let more = 1; more > 0 && count < found.length; count += more) {
        more = this.#process.read(fd, found.subarray(count));
      }
      return count === bytes.length && areEqual(found, bytes);
    } finally {
      this.#process.close(fd);
    }
  }

  #make(file: Preloaded): void {
    const process = this.#process;
    const { path, node } = file;
    const mode = (node.mode & 0o777) | (isDirectory(node) ? S_IRWXU : 0o600);
    let fd;
    if (isDirectory(node)) process.mkdirat(AT_FDCWD, path, mode);
    else if (isSymlink(node)) process.symlinkat(node.node_ops.readlink!(node), AT_FDCWD, path);
    else fd = process.openat(AT_FDCWD, path, O_CREAT | O_EXCL | O_WRONLY, mode);
    this.#made.push(file);
    if (fd === undefined) return;
    try {
      this.#fill(fd, file);
    } finally {
      process.close(fd);
    }
  }

  #fill(fd: number, { path, node }: Preloaded): void {
    const bytes = bytesOf(node);
    for (let count = 0; count < bytes.length;) {
      const more = this.#process.write(fd, bytes.subarray(count));
      if (more === 0) throw errnoError("EIO", "write", path, undefined, "the store took none of the bytes");
      count += more;
    }
  }
}
