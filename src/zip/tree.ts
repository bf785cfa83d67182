// A zip's members as a store's handles. Only reading a file or a symlink touches the archive.

import { S_IFDIR } from "../../assembly/abi/linux.js";
import { errnoError, type ErrnoName } from "../base/errors.js";
import { isDirectory, isFile, isSymlink, SET_ID } from "../base/modes.js";
import { refusal } from "../stores/common/refusal.js";
import type { AsyncStoreDirectory, AsyncStoreFile, StoreAttributes } from "../stores/contract.js";
import { NO_OWNER, TarError } from "../tar/member.js";
import { PlannedDirectory, type PlannedFile } from "../tar/plan.js";
import { contentOf, type Content, type Shelf } from "./content.js";
import { attributesOf, type Entry } from "./entry.js";
import { readTarget } from "./links.js";
import { answer } from "./source.js";

type Directory = PlannedDirectory<Entry>;
type File = PlannedFile<Entry>;

interface Inode {
  ino: number;
  nlink: number;
  /** These two are made when they are first needed. */
  attributes?: StoreAttributes;
  content?: Content;
}

function refuseChange(): never {
  throw refusal("EROFS", "a zip cannot be changed: mount an Overlay on it");
}

const CHANGES = [
  "createFile",
  "mkdir",
  "symlink",
  "link",
  "rename",
  "unlink",
  "rmdir",
  "setEntryAttributes",
  "setAttributes",
];
const UNCHANGEABLE = Object.fromEntries(CHANGES.map((name) => [name, refuseChange]));

export class Tree {
  readonly #root: Directory;
  /** The member whose time is given to directories that the archive only implies. */
  readonly #first?: Entry;
  readonly #shelf: Shelf;
  readonly #maxFileBytes: number;
  readonly #inodes = new Map<Directory | File, Inode>();

  constructor(root: Directory, first: Entry | undefined, shelf: Shelf, maxFileBytes: number) {
    this.#root = root;
    this.#first = first;
    this.#shelf = shelf;
    this.#maxFileBytes = maxFileBytes;
    // Numbers depend on the archive alone, so that an overlay's saved changes fit it when it is opened again.
    this.#addLinks(root, 2);
    for (const directory of root.walk()) {
      for (const node of directory.entries.values()) {
        this.#addLinks(node, node instanceof PlannedDirectory ? 2 : 1);
        if (node instanceof PlannedDirectory) this.#addLinks(directory, 1);
      }
    }
  }

  #addLinks(node: Directory | File, count: number): void {
    const inode = this.#inodes.get(node);
    if (inode) inode.nlink += count;
    else this.#inodes.set(node, { ino: this.#inodes.size + 1, nlink: count });
  }

  openTop(): AsyncStoreDirectory {
    return this.#openDirectory(this.#root);
  }

  #openDirectory(directory: Directory): AsyncStoreDirectory {
    const { entries } = directory;
    const find = (name: string, isRight: (found: StoreAttributes) => boolean, otherwise: ErrnoName) => {
      const node = entries.get(name);
      if (!node || !isRight(this.#stat(node))) throw errnoError(node ? otherwise : "ENOENT");
      return node;
    };
    return {
      ...UNCHANGEABLE,
      stat: () => this.#stat(directory),
      lookup: (name) => (entries.has(name) ? this.#stat(entries.get(name)!) : undefined),
      list: (detailed) => Array.from(entries, ([name, node]) => (detailed ? { name, ...this.#stat(node) } : name)),
      readlink: (name) => {
        const link = find(name, isSymlink, "EINVAL") as File;
        return answer(readTarget(link.member, this.#contentOf(link)));
      },
      openDirectory: (name) => this.#openDirectory(find(name, isDirectory, "ENOTDIR") as Directory),
      openFile: (name, { write }) => (write ? refuseChange() : this.#openFile(find(name, isFile, "EINVAL") as File)),
      close: this.#hold(),
    };
  }

  #openFile(file: File): AsyncStoreFile {
    const { size, path } = file.member;
    if (size > this.#maxFileBytes) throw new TarError("EFBIG", `its ${size} bytes are more than maxFileBytes`, path);
    const content = this.#contentOf(file);
    return {
      stat: () => this.#stat(file),
      read: (buffer, position) => answer(content.read(buffer, position)),
      setAttributes: refuseChange,
      close: this.#hold(),
    };
  }

  #hold(): () => void {
    return this.#shelf.source.hold?.() ?? (() => {});
  }

  #contentOf(file: File): Content {
    return (this.#inodes.get(file)!.content ??= contentOf(file.member, this.#shelf));
  }

  #stat(node: Directory | File): StoreAttributes {
    const inode = this.#inodes.get(node)!;
    return { ...(inode.attributes ??= this.#describe(node, inode)) };
  }

  #describe(node: Directory | File, { ino, nlink }: Inode): StoreAttributes {
    const { member } = node;
    const timed = member ?? this.#first;
    const { uid = NO_OWNER, gid = NO_OWNER, atimeNs = 0n, mtimeNs = 0n } = timed ? attributesOf(timed) : {};
    const idOf = (id: number) => (member && id !== NO_OWNER ? id : 0);
    return {
      ino,
      // Anyone can write a zip, and a copy of a file out of it would otherwise keep the bits.
      mode: (member?.mode ?? S_IFDIR | 0o755) & ~SET_ID,
      nlink,
      uid: idOf(uid),
      gid: idOf(gid),
      size: node instanceof PlannedDirectory ? 0 : node.member.size,
      atimeNs,
      mtimeNs,
      ctimeNs: mtimeNs,
    };
  }
}
