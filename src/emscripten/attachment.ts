// Moves a program into the filesystem, replaces its glue's methods, and puts them back.

import * as capabilities from "../../assembly/abi/capabilities.js";
import { ENOENT } from "../../assembly/abi/errno.js";
import { AT_FDCWD, O_ACCMODE, O_CREAT, O_EXCL, O_RDWR, O_TRUNC } from "../../assembly/abi/linux.js";
import { codedError } from "../base/arguments.js";
import { dispose } from "../base/dispose.js";
import { errnoError, type ErrnoName, unlessFailing, withCause } from "../base/errors.js";
import { isFile } from "../base/modes.js";
import { cannotWait, isCannotWait } from "../base/promises.js";
import type { Capability } from "../core/credentials.js";
import { Process } from "../fs/process.js";
import type { GuestDescription } from "../wasi/guest/description.js";
import { Guest } from "../wasi/guest/guest.js";
import { attributeMethods } from "./attributes.js";
import { Caller, CANNOT_WAIT } from "./caller.js";
import type { Context } from "./context.js";
import {
  checkGlue,
  type Glue,
  type GlueError,
  type GlueFS,
  type GlueNode,
  type GlueStream,
  type Syscalls,
} from "./glue.js";
import { nameMethods } from "./names.js";
import { nodeMaker } from "./nodes.js";
import { OpenFile } from "./open-file.js";
import { ALWAYS_OWN, type OwnRules, OwnTree, unguarded } from "./own-tree.js";
import { Preload, survey } from "./preload.js";
import { isWithin, Routes } from "./routes.js";
import { Streams } from "./streams.js";
import { addTrace } from "./trace.js";
import { DEFAULT_UMASK, umaskFollower } from "./umask.js";

export interface Settings extends OwnRules {
  root: string | undefined;
  keepExisting: boolean;
}

const attached = new WeakSet<GlueFS>();

export class Attachment {
  readonly #guest: Guest;
  readonly #glue: Glue;
  readonly #settings: Settings;
  readonly #restorers: (() => void)[] = [];
  /** The paths that `#strand` took from streams, by what it put in their place. */
  readonly #paths = new Map<string, string>();
  #context!: Context;
  #streams!: Streams;
  #ownTree!: OwnTree;

  constructor(glue: Glue, description: GuestDescription, settings: Settings) {
    const { FS, SYSCALLS } = glue;
    if (attached.has(FS)) {
      throw codedError(new Error("the program is attached already: detach it first"), "ERR_INVALID_STATE");
    }
    checkGlue(FS);
    this.#glue = glue;
    this.#settings = settings;
    // The glue has the descriptors that count, pipes and duplicates among them.
    const { maxOpenFiles = Infinity, ...rest } = description;
    const openFirst = (guest: Guest): void => this.#moveIn(guest, maxOpenFiles);
    this.#guest = new Guest(rest, undefined, { openFirst });

    const methods = {
      ...nameMethods(this.#context, this.#ownTree),
      ...attributeMethods(this.#context, this.#ownTree),
      ...this.#streams.methods(this.#ownTree),
      ...this.#ownTree.methods(),
    };
    const { trace } = description;
    const { routes } = this.#context;
    if (trace) addTrace([methods, this.#streams.operations], (line) => routes.detached || trace(line));
    this.#replace(FS, methods);
    if (SYSCALLS) this.#replace(SYSCALLS, { calculateAt: this.#calculateAt(SYSCALLS.calculateAt) });
    attached.add(FS);
  }

  detach(): void {
    const { routes } = this.#context;
    if (routes.detached) return;
    routes.detached = true;
    attached.delete(this.#glue.FS);
    for (const stream of this.#glue.FS.streams)
      if (stream && this.#paths.has(stream.path)) stream.path = this.#paths.get(stream.path)!;
    const finish = (): void => {
      for (const restore of this.#restorers) restore();
      this.#guest.close();
    };
    if (this.#streams.count === 0) finish();
    else this.#streams.onNone = finish;
  }

  [dispose](): void {
    this.detach();
  }

  /** Runs before the guards apply, as the opening of a guest's preopens does. It changes the glue only once nothing can fail. */
  #moveIn(guest: Guest, maxOpenFiles: number): void {
    const { FS } = this.#glue;
    const { root, own, guard, keepExisting } = this.#settings;
    const { task, description } = guest;
    const original = { ...FS };
    const caller = new Caller(guest, FS);
    const routes = new Routes(caller, original);
    const followUmask = umaskFollower(this.#glue.umask, { caller, routes }, description.credentials?.umask);
    this.#context = { FS, original, caller, routes, makeNode: nodeMaker(FS, routes), followUmask };
    this.#streams = new Streams(this.#context, maxOpenFiles);
    this.#ownTree = new OwnTree(this.#context, this.#settings);

    const process = new Process(task);
    const preload = new Preload(FS, process);
    let borders: string[] = [];
    try {
      for (const path of own) if (!unlessFailing(() => FS.lookupPath(path))) this.#ownTree.makeDirectories(path);
      const { files, foreign } = survey(FS, [...ALWAYS_OWN, ...own]);
      if (guard && foreign.length > 0) {
        throw refusal("EPERM", unguarded(foreign[0].what, foreign[0].path, guard));
      }
      borders = outermost([...ALWAYS_OWN, ...own, ...foreign.map(({ path }) => path)]);
      if (root !== undefined) task.check(task.enter().confineTo(task.path(root)), "attachEmscripten", root);
      // What the program had is made in its name, so that it may go on using it.
      const all = Object.keys(capabilities) as Capability[];
      task.setCredentials({ ...description.credentials, capabilities: all, umask: 0 });
      preload.copy(files, keepExisting);
      task.enter().umask(DEFAULT_UMASK);

      const reopened = this.#reopen(preload, process, borders);
      const cwd = FS.cwd();
      if (borders.some((top) => isWithin(cwd, top))) routes.ownCwd = cwd;
      else process.chdir(cwd);
      preload.setAttributes();
      for (const path of borders) routes.addBorder(path);
      for (const [stream, file] of reopened) this.#streams.adopt(stream, file);
      this.#strand(borders);
    } catch (error) {
      for (const path of borders) routes.removeBorder(path);
      preload.undo();
      this.#ownTree.removeDirectories();
      throw forHost(error);
    }
  }

  /** Opens the copy of each file that the program has open. Other streams stay with the glue, and work as before. */
  #reopen(preload: Preload, process: Process, borders: string[]): [GlueStream, OpenFile][] {
    const streams = this.#glue.FS.streams.filter((stream) => !!stream);
    const open = ({ node, path, flags, shared }: GlueStream): number | undefined => {
      const copy = preload.placed.get(node);
      if (copy) return process.openat(AT_FDCWD, copy, flags & ~(O_CREAT | O_EXCL | O_TRUNC));
      if (!this.#isStranded(node, borders) || !isFile(node)) return undefined;
      // A file without a name can be opened only once, for reading and writing, as a temporary file is.
      const isAlone = streams.every((other) => other.node !== node || other.shared === shared);
      if (node.parent.contents[node.name] === node || !isAlone || (flags & O_ACCMODE) !== O_RDWR) return undefined;
      const fd = preload.copyNameless({ node, path });
      if (fd !== undefined) process.setStatusFlags(fd, flags);
      return fd;
    };
    const files = new Map<object, OpenFile>();
    return streams.flatMap((stream): [GlueStream, OpenFile][] => {
      if (!files.has(stream.shared)) {
        const fd = open(stream);
        if (fd === undefined) return [];
        const file = new OpenFile(this.#context.caller, fd, stream.flags);
        file.position = stream.position;
        files.set(stream.shared, file);
      }
      return [[stream, files.get(stream.shared)!]];
    });
  }

  /** The glue serves several calls on a descriptor by its path. For a file with no copy, that is now some other file's. */
  #strand(borders: string[]): void {
    for (const stream of this.#glue.FS.streams) {
      if (!stream || !this.#isStranded(stream.node, borders)) continue;
      const token = this.#context.routes.strand(stream.node);
      this.#paths.set(token, stream.path);
      stream.path = token;
    }
  }

  /** Whether a file is in MEMFS, in the part of the tree that the core takes over. */
  #isStranded(node: GlueNode, borders: string[]): boolean {
    const { FS } = this.#glue;
    if (node.mount?.type !== FS.root.mount.type) return false;
    return !borders.some((top) => isWithin(this.#context.original.getPath(node), top));
  }

  /** Keeps a relative path relative. The glue would put the working directory's path before it, and an older one tidies it. */
  #calculateAt(original: Syscalls["calculateAt"]): Syscalls["calculateAt"] {
    const { FS, caller, routes } = this.#context;
    // Finding a directory's path costs as much as an unlink. Only a trace needs it, and an older glue, whose mkdir tidies.
    const needsPath = this.#guest.description.trace || !("fstat" in FS);
    return (dirfd, path, allowEmpty) => {
      const file = dirfd === AT_FDCWD ? undefined : OpenFile.of(FS.streams[dirfd], caller);
      const isOurs = file || (dirfd === AT_FDCWD && !routes.detached);
      if (path[0] === "/" || !isOurs) return original(dirfd, path, allowEmpty);
      if (!path && !allowEmpty) throw caller.error(ENOENT);
      return file ? `${needsPath ? routes.token(file) : routes.bareToken(file)}/${path}` : path || ".";
    };
  }

  /** A method that someone has wrapped since is not put back. Ours then passes every call on. */
  #replace(owner: object, methods: object): void {
    const members = owner as Record<string, unknown>;
    for (const [name, method] of Object.entries(methods)) {
      const before = members[name];
      if (!before) continue;
      members[name] = method;
      this.#restorers.push(() => members[name] === method && (members[name] = before));
    }
  }
}

/** Leaves out each path that lies within another. */
function outermost(paths: string[]): string[] {
  return [...new Set(paths)].filter((path) => !paths.some((top) => top !== path && isWithin(path, top)));
}

/** The host gets a real error, where the program would get the glue's kind. */
function forHost(error: unknown): unknown {
  if (isCannotWait(error)) return withCause(cannotWait(CANNOT_WAIT), error);
  const { name, code, reason } = error as GlueError & { name: string };
  return name === "ErrnoError" && code ? refusal(code as ErrnoName, reason) : error;
}

function refusal(code: ErrnoName, reason: string | undefined): Error {
  return errnoError(code, "attachEmscripten", undefined, undefined, reason);
}
