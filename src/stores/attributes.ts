import { S_IFDIR, S_IFLNK, S_IFMT, S_IFREG } from "../../assembly/abi/linux.js";
import type { StoreAttributes } from "../store.js";

type Typed = Pick<StoreAttributes, "mode">;
export type Identified = Pick<StoreAttributes, "dev" | "ino">;

export const PERMISSIONS = 0o7777;

export const isDirectory = ({ mode }: Typed): boolean => (mode & S_IFMT) === S_IFDIR;
export const isFile = ({ mode }: Typed): boolean => (mode & S_IFMT) === S_IFREG;
export const isSymlink = ({ mode }: Typed): boolean => (mode & S_IFMT) === S_IFLNK;

/** Equal for two names of one inode. */
export const identityOf = ({ dev = 0, ino }: Identified): string => `${dev}:${ino}`;

/** Above the numbers that real filesystems hand out, and still exact as a `number`. */
let lastInventedIno = 2 ** 52;

/** An inode number that no other file has, in this store or in one stacked on it. */
export const inventIno = (): number => ++lastInventedIno;

/** A name for something that is on its way to or from its real one. */
export const scratchName = (): string => `.wasi-linuxfs-${Math.random().toString(36).slice(2)}`;
