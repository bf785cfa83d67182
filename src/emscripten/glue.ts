// What we rely on in the JavaScript that Emscripten writes for a program, its glue, and the checks that it is there.

import { ENOENT } from "../../assembly/abi/errno.js";
import { codedError, invalidType } from "../base/arguments.js";
import type { Stat } from "../core/records.js";

export interface GlueNode {
  id: number;
  name: string;
  parent: GlueNode;
  mode: number;
  /** In MEMFS, a directory's children by name. */
  contents: Record<string, GlueNode>;
  mount: { type: MountType };
  /** What the two ends of a pipe share. */
  pipe?: object;
  mounted?: { root: GlueNode } | null;
  node_ops: {
    getattr(node: GlueNode): GlueStat;
    lookup?: unknown;
    mknod(parent: GlueNode, name: string, mode: number, device: number): GlueNode;
    rmdir(parent: GlueNode, name: string): void;
    readlink?(node: GlueNode): string;
  };
  stream_ops: Partial<MountType["stream_ops"]>;
}

export interface GlueStream {
  /** Null once it is closed. */
  fd: number | null;
  node: GlueNode;
  path: string;
  flags: number;
  position: number;
  /** What a stream has in common with its duplicates. */
  shared: object;
  stream_ops: object;
}

export type GlueStat = Omit<Stat, `${string}Ns`> & Record<"atime" | "mtime" | "ctime", Date>;

export interface GlueError {
  errno: number;
  code?: string;
  reason?: string;
}

interface MountType {
  node_ops: { lookup: unknown };
  stream_ops: {
    read(stream: object, buffer: Uint8Array, offset: number, length: number, position: number): number;
    mmap(stream: object, length: number, position: number, protection: number, flags: number): unknown;
  };
}

export interface LookupOptions {
  follow?: boolean;
  parent?: boolean;
}

/** The glue takes a node for a path in several methods. */
export type Target = string | GlueNode;
export type GlueBuffer = Int8Array | Uint8Array | number[];
/** Milliseconds, or null to leave the time as it is. */
export type GlueTime = number | Date | null | undefined;

/** The methods that we replace. An older glue lacks some, and does not call them. */
export interface Methods {
  lookupPath(path: string, options?: LookupOptions): { path: string; node: GlueNode };
  lookupNode(parent: GlueNode, name: string): GlueNode;
  createNode(parent: GlueNode | null, ...rest: unknown[]): GlueNode;
  getPath(node: GlueNode): string;
  nodePermissions(node: GlueNode, wanted: string): number;
  cwd(): string;
  chdir(path: string): void;
  mount(type: object, options: object, path: string | null): unknown;
  unmount(path: string): void;
  mknod(path: string, mode: number, device: number): GlueNode;
  mkdir(path: string, mode?: number): GlueNode;
  symlink(target: string, path: string): GlueNode;
  link(from: string, to: string, flags?: number): void;
  rename(from: string, to: string): void;
  unlink(path: string): void;
  rmdir(path: string): void;
  readdir(path: string): string[];
  readlink(path: string): string;
  stat(path: string, dontFollow?: boolean): GlueStat;
  statfs(path: string): object;
  chmod(path: Target, mode: number, dontFollow?: boolean): void;
  chown(path: Target, uid: number, gid: number, dontFollow?: boolean): void;
  utime(path: string, atime: GlueTime, mtime: GlueTime, dontFollow?: boolean): void;
  truncate(path: Target, size: number): void;
  open(path: Target, flags?: number | string, mode?: number): GlueStream;
  close(stream: GlueStream): void;
  read(stream: GlueStream, buffer: GlueBuffer, offset: number, length: number, position?: number): number;
  write(stream: GlueStream, buffer: GlueBuffer, offset: number, length: number, ...rest: [number?, boolean?]): number;
  llseek(stream: GlueStream, offset: number, whence: number): number;
  fstat(fd: number): GlueStat;
  statfsStream(stream: GlueStream): object;
  fchmod(fd: number, mode: number): void;
  fchown(fd: number, uid: number, gid: number): void;
  ftruncate(fd: number, size: number): void;
  nextfd(): number;
  getStream(fd: number): GlueStream | null | undefined;
  createStream(stream: Partial<GlueStream>, fd?: number): GlueStream;
  closeStream(fd: number): void;
  readFile(...args: unknown[]): unknown;
  writeFile(...args: unknown[]): unknown;
  createDataFile(...args: unknown[]): unknown;
  createLazyFile(parent: Target, name: string, ...rest: unknown[]): GlueNode;
}

export interface GlueFS extends Methods {
  root: GlueNode;
  streams: (GlueStream | null | undefined)[];
  ErrnoError: { prototype: object };
  FSNode: { prototype: object };
  destroyNode(node: GlueNode): void;
  getDevice(device: number): unknown;
  mmap(...args: never[]): unknown;
}

export interface Syscalls {
  /** Joins the directory descriptor and the path of a system call. */
  calculateAt(dirfd: number, path: string, allowEmpty?: boolean): string;
}

export interface Glue {
  FS: GlueFS;
  /** Only some builds export it. */
  SYSCALLS: Syscalls | undefined;
  /** The program's umask(2), if it exports that and has started. */
  umask: ((mask: number) => number) | undefined;
}

const NEEDED =
  `lookupPath lookupNode getPath nodePermissions cwd chdir mount unmount mknod mkdir symlink rename unlink rmdir readdir
  readlink stat lstat chmod chown utime truncate open close read write llseek mmap fchmod fchown ftruncate nextfd
  getStream createStream closeStream destroyNode getDevice ErrnoError FSNode`.split(/\s+/);

/** Throws, with nothing changed, unless `program` is or has an `FS` that we know how to replace. */
export function findGlue(program: object): Glue {
  if (Object(program) !== program || exported(program, "then")) {
    throw invalidType("program", "an Emscripten Module that has loaded, or an object that has its FS", program);
  }
  // Pyodide and PGlite keep their Module under these names.
  const holders = [program, exported(program, "_module"), exported(program, "Module")];
  const FS = (holders.map((holder) => exported(holder, "FS")).find(isObject) ?? program) as GlueFS;
  if (FS === program && !exported(FS, "readFile")) {
    throw unknownBuild("it exports no FS. Link it with -sEXPORTED_RUNTIME_METHODS=FS");
  }
  const modules = holders.filter((holder) => exported(holder, "FS") === FS);
  const running = modules.find((holder) => exported(holder, "calledRun"));
  const SYSCALLS = modules
    .map((holder) => exported(holder, "SYSCALLS"))
    .find((found) => typeof exported(found, "calculateAt") === "function");
  return { FS, SYSCALLS: SYSCALLS as Syscalls | undefined, umask: exported(running, "_umask") as Glue["umask"] };
}

export function checkGlue(FS: GlueFS): void {
  const missing = NEEDED.filter((name) => typeof exported(FS, name) !== "function");
  if (missing.length > 0) {
    throw unknownBuild(`its FS has no ${missing.slice(0, 3).join(", ")}, as in a build with WASMFS or with Closure`);
  }
  const memfs = FS.root?.mount?.type;
  if (!Array.isArray(FS.streams) || !memfs?.stream_ops?.mmap || !isObject(FS.root.contents)) {
    throw unknownBuild("its root is not a MEMFS");
  }
  if (FS.lookupPath("/").node !== FS.root) {
    throw unknownBuild("its FS does not walk its own tree, as in a build with NODERAWFS");
  }
  if (errnoOfMissingFile(FS) !== ENOENT) throw unknownBuild("its errnos are not WASI's numbers");
  const stream = FS.createStream({});
  FS.closeStream(stream.fd!);
  if (!isObject(stream.shared) || memfs.stream_ops.mmap.length > 5) {
    throw unknownBuild("its Emscripten is too old: duplicated descriptors do not share a position");
  }
}

/** A copy of a MEMFS file's bytes. */
export function bytesOf(node: GlueNode): Uint8Array {
  const bytes = new Uint8Array(node.node_ops.getattr(node).size);
  node.stream_ops.read!({ node }, bytes, 0, bytes.length, 0);
  return bytes;
}

function errnoOfMissingFile(FS: GlueFS): unknown {
  try {
    return FS.lookupNode(FS.root, "no/such/name");
  } catch (error) {
    return (error as GlueError).errno;
  }
}

/** A build with assertions hides a getter behind each name that it does not export, and the getter aborts the program. */
function exported(holder: unknown, name: string): unknown {
  if (Object(holder) !== holder) return undefined;
  const own = Object.getOwnPropertyDescriptor(holder, name);
  return own?.get && !own.enumerable ? undefined : Reflect.get(holder as object, name);
}

const isObject = (value: unknown): boolean => typeof value === "object" && value !== null;

function unknownBuild(why: string): Error {
  return codedError(new Error(`attachEmscripten() does not know this build: ${why}`), "ERR_WASI_UNKNOWN_RUNTIME");
}
