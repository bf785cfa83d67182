// Some of the glue, and some programs, ask for a node and not just for a result. These nodes hold only a path, and ask
// the core each time, so they are never out of date.

import { O_RDONLY } from "../../assembly/abi/linux.js";
import { isDirectory, isSymlink } from "../base/modes.js";
import type { GlueFS, GlueNode, GlueStat, Target } from "./glue.js";
import { join, type Routes, split } from "./routes.js";

interface Attributes {
  mode?: number;
  size?: number;
  atime?: number;
  mtime?: number;
  timestamp?: number;
}

/** What a listing has said about a file. */
type Listed = Pick<GlueStat, "ino" | "mode">;

export class CoreNode {
  /** As on the glue's nodes, whose `read` and `write` use them. */
  declare readMode: number;
  declare writeMode: number;
  /** The program's FS, and where its paths lead. Each attachment has a subclass that gives these. */
  declare FS: GlueFS;
  declare routes: Routes;

  readonly #where: string | (() => string);
  readonly follows: boolean;
  readonly #listed: Listed | undefined;

  /** `where` is absolute, or else a token. `follows` makes it stand for what a symlink there points to. */
  constructor(where: string | (() => string), follows: boolean, listed?: Listed) {
    this.#where = where;
    this.#listed = listed;
    this.follows = follows;
  }

  get where(): string {
    return typeof this.#where === "string" ? this.#where : this.#where();
  }
  get path(): string {
    return this.routes.canonical(this.where, this.follows);
  }
  get name(): string {
    return split(this.path)[1] || "/";
  }
  get parent(): GlueNode {
    const { path } = this;
    return path === "/" ? (this as unknown as GlueNode) : this.FS.lookupPath(split(path)[0]).node;
  }
  get id(): number {
    return (this.#listed ?? this.stat()).ino;
  }
  get mode(): number {
    return (this.#listed ?? this.stat()).mode;
  }
  get usedBytes(): number {
    return this.stat().size;
  }
  get atime(): number {
    return this.stat().atime.getTime();
  }
  get mtime(): number {
    return this.stat().mtime.getTime();
  }
  get ctime(): number {
    return this.stat().ctime.getTime();
  }
  get timestamp(): number {
    return this.mtime;
  }
  get link(): string | undefined {
    return isSymlink(this) ? this.FS.readlink(this.where) : undefined;
  }

  /** As in MEMFS, a file's bytes or a directory's children. It is a copy. */
  get contents(): unknown {
    const { FS, path } = this;
    if (!isDirectory(this)) return FS.readFile(path, { flags: O_RDONLY });
    const names = FS.readdir(path).filter((name) => name !== "." && name !== "..");
    return Object.fromEntries(names.map((name) => [name, FS.lookupPath(join(path, name)).node]));
  }

  /** With ASYNCIFY, the glue's fsync goes to the `syncfs` of the file's mount. */
  get mount(): object {
    const syncfs = (_mount: object, _populate: boolean, done: (error: unknown) => void): void => {
      try {
        this.routes.fileOf(this.where)?.sync();
      } catch (error) {
        return done(error);
      }
      done(null);
    };
    return { mountpoint: "/", opts: {}, type: { syncfs } };
  }

  /** An older glue exports its methods under other names too, such as `FS_unlink`. Those are not replaced, and end here. */
  get node_ops(): object {
    const { FS } = this;
    const inside = (parent: CoreNode, name: string): string => join(parent.where, name);
    return {
      getattr: (node: CoreNode) => node.stat(),
      setattr: (node: CoreNode, attributes: Attributes) => node.#change(attributes),
      lookup: (parent: CoreNode, name: string) => FS.lookupPath(inside(parent, name)).node,
      mknod: (parent: CoreNode, name: string, mode: number, dev: number) => FS.mknod(inside(parent, name), mode, dev),
      unlink: (parent: CoreNode, name: string) => FS.unlink(inside(parent, name)),
      rmdir: (parent: CoreNode, name: string) => FS.rmdir(inside(parent, name)),
      readdir: (node: CoreNode) => FS.readdir(node.where),
      readlink: (node: CoreNode) => FS.readlink(node.where),
    };
  }

  stat(): GlueStat {
    return this.FS.stat(this.where, !this.follows);
  }

  #change({ mode, size, timestamp, atime = timestamp, mtime = timestamp }: Attributes): void {
    const { FS, where } = this;
    if (mode !== undefined) FS.chmod(where, mode, !this.follows);
    if (size !== undefined) FS.truncate(where, size);
    if (atime !== undefined || mtime !== undefined) FS.utime(where, atime, mtime, !this.follows);
  }
}

export type MakeNode = (where: string | (() => string), follows: boolean, listed?: Listed) => GlueNode;

/** The nodes also get the members of the glue's own, such as `isFolder`, which differ between versions. */
export function nodeMaker(FS: GlueFS, routes: Routes): MakeNode {
  class ProgramNode extends CoreNode {}
  for (const [name, member] of Object.entries(Object.getOwnPropertyDescriptors(FS.FSNode.prototype))) {
    if (!(name in ProgramNode.prototype)) Object.defineProperty(ProgramNode.prototype, name, member);
  }
  Object.assign(ProgramNode.prototype, { FS, routes, readMode: 0o555, writeMode: 0o222 });
  return (where, follows, listed) => new ProgramNode(where, follows, listed) as unknown as GlueNode;
}

/** The path for a method's argument. Nothing if it is one of the program's own nodes, or no path at all. */
export function pathOf(target: Target): string | undefined {
  if (typeof target === "string") return target;
  if (!(target instanceof CoreNode)) return undefined;
  return target.follows ? target.path : target.where;
}
