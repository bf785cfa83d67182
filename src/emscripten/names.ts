// The glue's methods that look up, make and remove names.

import { MODE_TO_TYPE_SHIFT, PATH_MAX } from "../../assembly/abi/core.js";
import { EACCES, EBUSY, ENOTEMPTY, ENOTSUP } from "../../assembly/abi/errno.js";
import {
  AT_REMOVEDIR,
  AT_SYMLINK_FOLLOW,
  AT_SYMLINK_NOFOLLOW,
  DT_UNKNOWN,
  O_CREAT,
  O_DIRECTORY,
  O_EXCL,
  O_WRONLY,
  R_OK,
  S_IFCHR,
  S_IFDIR,
  S_IFLNK,
  S_IFMT,
  S_IFREG,
  W_OK,
  X_OK,
} from "../../assembly/abi/linux.js";
import { unlessFailing } from "../base/errors.js";
import { decodeName } from "../base/names.js";
import type { DirectoryEntry } from "../core/records.js";
import type { Context } from "./context.js";
import type { GlueNode, Methods } from "./glue.js";
import { CoreNode } from "./nodes.js";
import { OpenFile } from "./open-file.js";
import type { OwnTree } from "./own-tree.js";
import { join, split, withoutToken } from "./routes.js";

const ACCESS = { r: R_OK, w: W_OK, x: X_OK };
/** The glue lists every other type as a regular file, which a program would then try to read. */
const LISTED_TYPES = [S_IFDIR, S_IFREG, S_IFLNK];

export function nameMethods(
  { FS, original, caller, routes, makeNode, followUmask }: Context,
  ownTree: OwnTree,
): Partial<Methods> {
  const { task } = caller;
  const linkBuffer = new Uint8Array(PATH_MAX);

  /** The call has succeeded, so it must not fail now, as it would in a working directory that has no path. */
  const nodeAt = (path: string, follows: boolean): GlueNode =>
    makeNode(path[0] === "/" ? path : (unlessFailing(() => routes.absolute(path)) ?? path), follows);

  function remove(path: string, flags: number, removeOwn: (path: string) => void): void {
    const own = routes.at(path, false, (calls, at) => calls.unlinkat(at.dirfd, routes.put(at), flags), "beforeRemove");
    if (typeof own !== "string") return;
    removeOwn(own);
    ownTree.release(own);
  }

  /** Opens the file, because `beforeOpen` is asked about each file that is created. */
  function createFile(path: string, mode: number): number | string {
    const fd = routes.open(path, false, O_CREAT | O_EXCL | O_WRONLY, mode);
    return typeof fd === "string" ? fd : caller.call((calls) => calls.close(fd));
  }

  function list(directory: OpenFile): string[] {
    const listing = directory.list();
    for (const border of routes.bordersIn(directory)) {
      const node = unlessFailing(() => original.lookupPath(border).node);
      const name = split(border)[1];
      if (node) listing.set(name, { name, ino: node.id, type: node.mode >> MODE_TO_TYPE_SHIFT });
    }
    // The core lists the newest name first, and programs are used to MEMFS, which lists it last.
    const names = [...listing.keys()];
    return [...names.splice(0, 2), ...names.reverse()];
  }

  /** The node that the glue's getdents wants for an entry. It needs no permission to search, and the file may be gone. */
  function listedNode(where: string, { ino, type }: DirectoryEntry): GlueNode {
    const mode =
      type === DT_UNKNOWN ? (unlessFailing(() => makeNode(where, false).mode) ?? S_IFREG) : type << MODE_TO_TYPE_SHIFT;
    return makeNode(where, false, { ino, mode: LISTED_TYPES.includes(mode & S_IFMT) ? mode : S_IFCHR });
  }

  return {
    lookupPath(path, options = {}) {
      if (typeof path !== "string" || !path) return original.lookupPath(path, options);
      const stranded = routes.stranded.get(path);
      if (stranded) return { path, node: stranded };
      const file = routes.fileOf(path);
      if (options.parent) {
        const own = file ? undefined : routes.settle(path, false);
        if (typeof own === "string") return original.lookupPath(own, options);
        const parent = file ? `${path}/..` : split(path)[0];
        const listed = file?.listing?.get("..");
        if (listed) return { path: split(withoutToken(path))[0], node: listedNode(parent, listed) };
        return FS.lookupPath(parent, { follow: true });
      }
      const follow = Boolean(options.follow);
      const flags = follow ? 0 : AT_SYMLINK_NOFOLLOW;
      const own = file || routes.at(path, follow, (calls, at) => calls.fstatat(at.dirfd, routes.put(at), flags));
      if (typeof own === "string") return (routes.stranded.has(own) ? FS : original).lookupPath(own, options);
      return new Lookup(nodeAt(path, follow));
    },

    lookupNode(parent, name) {
      if (!(parent instanceof CoreNode)) return original.lookupNode(parent, name);
      const listed = parent.routes.fileOf(parent.where)?.listing?.get(name);
      const where = join(parent.where, name);
      return listed ? listedNode(where, listed) : FS.lookupPath(where).node;
    },

    /** As for a package that was compressed with LZ4. The node would be in neither tree, and its file lost. */
    createNode(parent, ...rest) {
      if (!(parent instanceof CoreNode)) return original.createNode(parent, ...rest);
      throw caller.error(ENOTSUP, "the program cannot add a node of its own here: do that before attaching it");
    },

    getPath: (node) => (node instanceof CoreNode ? node.path : original.getPath(node)),

    nodePermissions(node, wanted) {
      if (!(node instanceof CoreNode)) return original.nodePermissions(node, wanted);
      const mode = [...wanted].reduce((all, letter) => all | ACCESS[letter as keyof typeof ACCESS], 0);
      const flags = node.follows ? 0 : AT_SYMLINK_NOFOLLOW;
      const check = () =>
        routes.at(node.where, node.follows, (calls, at) => calls.faccessat(at.dirfd, routes.put(at), mode, flags));
      return unlessFailing(check) === undefined ? EACCES : 0;
    },

    cwd: () => routes.cwd(),

    chdir(path) {
      if (routes.detached) return original.chdir(withoutToken(path));
      const own = routes.at(path, true, (calls, at) => calls.chdirAt(at.dirfd, routes.put(at)));
      routes.ownCwd = typeof own === "string" ? ownTree.enter(own) : undefined;
    },

    mknod(path, mode, device) {
      const type = mode & S_IFMT || S_IFREG;
      if (type === S_IFDIR) return FS.mkdir(path, mode);
      // Only the glue knows what its devices do.
      const isOwnDevice = type === S_IFCHR && FS.getDevice(device);
      if (isOwnDevice) return ownTree.make(path, "a device", (own) => original.mknod(own, mode, device));
      followUmask();
      const own =
        type === S_IFREG
          ? createFile(path, mode)
          : routes.at(path, false, (calls, at) => calls.mknodat(at.dirfd, routes.put(at), mode, device));
      return typeof own === "string" ? original.mknod(ownTree.mayGrow(own), mode, device) : nodeAt(path, false);
    },

    mkdir(path, mode = 0o777) {
      followUmask();
      const own = routes.at(path, false, (calls, at) => calls.mkdirat(at.dirfd, routes.put(at), mode));
      if (typeof own !== "string") return nodeAt(path, false);
      return original.mknod(ownTree.mayGrow(own), (mode & 0o1777) | S_IFDIR, 0);
    },

    symlink(target, path) {
      const own = routes.at(path, false, (calls, at) =>
        calls.symlinkat(task.secondPath(target), at.dirfd, routes.put(at)),
      );
      return typeof own === "string" ? original.symlink(target, ownTree.mayGrow(own)) : nodeAt(path, false);
    },

    link(source, path, flags = 0) {
      const own = routes.atBoth(
        [source, path],
        (flags & AT_SYMLINK_FOLLOW) !== 0,
        (calls, from, to) => calls.linkat(from.dirfd, routes.put(from), to.dirfd, routes.put(to, true), flags),
        "beforeOpen",
      );
      if (own) original.link(...own, flags);
    },

    rename(source, path) {
      if (routes.holdsBorder(path)) throw caller.error(ENOTEMPTY);
      const own = routes.atBoth(
        [source, path],
        false,
        (calls, from, to) => calls.renameat2(from.dirfd, routes.put(from), to.dirfd, routes.put(to, true), 0),
        "beforeRemove",
      );
      if (own?.some((end) => routes.isBorder(end))) throw caller.error(EBUSY);
      if (own) original.rename(...own);
    },

    unlink: (path) => remove(path, 0, original.unlink),

    rmdir(path) {
      if (routes.holdsBorder(path)) throw caller.error(ENOTEMPTY);
      remove(path, AT_REMOVEDIR, (own) => {
        if (routes.isBorder(own)) throw caller.error(EBUSY);
        original.rmdir(own);
      });
    },

    readdir(path) {
      const open = routes.fileOf(path);
      if (open) return list(open);
      const fd = routes.open(path, true, O_DIRECTORY);
      if (typeof fd === "string") return original.readdir(fd);
      const directory = new OpenFile(caller, fd, O_DIRECTORY);
      try {
        return list(directory);
      } finally {
        directory.close();
      }
    },

    readlink(path) {
      const length = routes.at(path, false, (calls, at) => {
        task.core.lent = linkBuffer;
        return task.core.giveBack(calls.readlinkat(at.dirfd, task.path(at.path), 0, PATH_MAX));
      });
      if (typeof length === "number") return decodeName(linkBuffer.subarray(0, length));
      // A link in /proc/self/fd gives a stream's path.
      const target = original.readlink(length);
      const file = routes.fileOf(target);
      return withoutToken(target) + (file && routes.locate(file.fd)?.removed ? " (deleted)" : "");
    },
  };
}

/** Few callers want the path, which takes three more calls to find. */
class Lookup {
  constructor(readonly node: GlueNode) {}

  get path(): string {
    return (this.node as unknown as CoreNode).path;
  }
}
