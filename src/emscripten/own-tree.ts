// The parts of a program's tree that stay its own: /dev, /proc, what it has mounted, and files that only the glue can
// serve. The core never sees a call there, so no guard holds there. A guarded program therefore has such a part only
// where the host has named it in `own`.

import { EACCES, EEXIST, EINVAL, ENOSPC, ENOTDIR, EPERM } from "../../assembly/abi/errno.js";
import { O_DIRECTORY, S_IFDIR } from "../../assembly/abi/linux.js";
import { unlessFailing } from "../base/errors.js";
import { isDirectory, isFile } from "../base/modes.js";
import { printable } from "../base/names.js";
import type { Context } from "./context.js";
import type { GlueNode, GlueStream, Methods } from "./glue.js";
import { isWithin, join, type OwnPath, split } from "./routes.js";

export const ALWAYS_OWN = ["/dev", "/proc"];

export interface OwnRules {
  /** `options.own`. */
  own: string[];
  /** The name of a guard that is in force, if any is. */
  guard: string | undefined;
  /** Whether the filesystem has a limit on its space. */
  limited: boolean;
}

export const unguarded = (what: string, path: string, guard: string): string =>
  `${what} at ${printable(path)} would be the program's own, where ${guard} does not hold: to allow that, list it in options.own`;

export class OwnTree {
  readonly #context: Context;
  readonly #rules: OwnRules;
  readonly #made: GlueNode[] = [];

  constructor(context: Context, rules: OwnRules) {
    this.#context = context;
    this.#rules = rules;
  }

  /** Checks that the program may move to a directory of its own, and returns that directory's plain path. */
  enter(own: OwnPath): OwnPath {
    const { original, caller } = this.#context;
    const { node, path } = original.lookupPath(own, { follow: true });
    if (!isDirectory(node)) throw caller.error(ENOTDIR);
    if (original.nodePermissions(node, "x")) throw caller.error(EACCES);
    return path;
  }

  /** Returns `own`, if a file may be made there. Files in /dev/shm would be a way around the filesystem's limits. */
  mayGrow(own: OwnPath): OwnPath {
    const { original, caller, routes } = this.#context;
    if (!this.#rules.limited || routes.detached || this.#isListed(own)) return own;
    if (unlessFailing(() => original.lookupPath(own))) return own;
    throw caller.error(ENOSPC, unguarded("a file", own, "the filesystem's limit"));
  }

  /** The same for a file that the program had already. `sizeAfter` gets its size now. */
  checkSize(node: GlueNode | undefined, sizeAfter: (size: number) => number): void {
    const { FS, original, caller, routes } = this.#context;
    if (!this.#rules.limited || routes.detached) return;
    if (node?.mount?.type !== FS.root.mount.type || !isFile(node)) return;
    const [path, { size }] = [original.getPath(node), node.node_ops.getattr(node)];
    if (this.#isListed(path) || sizeAfter(size) <= size) return;
    throw caller.error(ENOSPC, unguarded("a file", path, "the filesystem's limit"));
  }

  open(own: OwnPath, flags: number, mode: number): GlueStream {
    const { original, routes } = this.#context;
    const stream = original.open(own, flags, mode);
    if (routes.stranded.has(own)) stream.path = own;
    return stream;
  }

  /** Makes a file that only the glue can serve. */
  make<T>(path: string, what: string, make: (own: OwnPath) => T): T {
    const { FS, caller, routes } = this.#context;
    const place = routes.settle(path, false);
    if (typeof place === "string") return make(place);
    if (unlessFailing(() => FS.lookupPath(path))) throw caller.error(EEXIST);
    const [parent, name] = split(path);
    const directory = routes.canonical(parent, true, O_DIRECTORY);
    return this.#cede(join(directory, name), directory, what, make);
  }

  /** After a mount or a file of the program's own has gone, gives its name back to the core. */
  release(own: OwnPath): void {
    const path = join(...split(own));
    const { routes } = this.#context;
    if (!routes.detached && ![...ALWAYS_OWN, ...this.#rules.own].includes(path)) routes.removeBorder(path);
  }

  /** The glue's tree has only the directories that it had when it was attached. */
  makeDirectories(path: OwnPath): void {
    const { FS, caller } = this.#context;
    let node = FS.root;
    for (const name of path.split("/").filter(Boolean)) {
      if (!Object.hasOwn(node.contents, name)) this.#made.push(node.node_ops.mknod(node, name, S_IFDIR | 0o777, 0));
      node = node.contents[name].mounted?.root ?? node.contents[name];
      if (!isDirectory(node)) throw caller.error(ENOTDIR, "the program had a file there before it was attached");
    }
  }

  /** For an attach that has failed. */
  removeDirectories(): void {
    const { FS } = this.#context;
    for (const node of this.#made.splice(0).reverse()) {
      node.parent.node_ops.rmdir(node.parent, node.name);
      FS.destroyNode(node);
    }
  }

  methods(): Partial<Methods> {
    const { FS, original, caller, routes } = this.#context;
    return {
      mount: (type, options, path) => {
        // Without a path it is the glue's own way to set up pipes and sockets.
        if (!path) return original.mount(type, options, path);
        const place = routes.settle(path, true);
        if (typeof place === "string") return original.mount(type, options, place);
        const point = routes.canonical(path, true, O_DIRECTORY);
        if (point === "/") return original.mount(type, options, point);
        const cwd = unlessFailing(() => routes.cwd());
        const root = this.#cede(point, point, "a mount", (own) => original.mount(type, options, own));
        // As in the glue, whose working directory is only text.
        if (cwd && isWithin(cwd, point)) routes.ownCwd = cwd;
        return root;
      },

      unmount: (path) => {
        const own = routes.settle(path, false);
        if (typeof own !== "string") throw caller.error(EINVAL);
        original.unmount(own);
        this.release(own);
      },

      createLazyFile: (parent, name, ...rest) => {
        const path = `${typeof parent === "string" ? parent : FS.getPath(parent)}/${name}`;
        return this.make(path, "a lazy file", (own) => original.createLazyFile(...split(own), ...rest));
      },
    };
  }

  #cede<T>(path: string, directory: string, what: string, make: (own: OwnPath) => T): T {
    const { caller, routes } = this.#context;
    if (this.#rules.guard) throw caller.error(EPERM, unguarded(what, path, this.#rules.guard));
    this.makeDirectories(directory);
    try {
      routes.addBorder(path);
      return make(path);
    } catch (error) {
      routes.removeBorder(path);
      throw error;
    }
  }

  #isListed(path: OwnPath): boolean {
    return this.#rules.own.some((top) => isWithin(path, top));
  }
}
