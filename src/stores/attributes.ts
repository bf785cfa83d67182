import type { StoreAttributes } from "./contract.js";

export type Identified = Pick<StoreAttributes, "dev" | "ino">;

/** Equal for two names of one inode. */
export const identityOf = ({ dev = 0, ino }: Identified): string => `${dev}:${ino}`;

/** Above the numbers that real filesystems hand out, and still exact as a `number`. */
let lastInventedIno = 2 ** 52;

/** An inode number that no other file has, in this store or in one stacked on it. */
export const inventIno = (): number => ++lastInventedIno;

/** A name for something that is on its way to or from its real one. */
export const scratchName = (): string => `.wasi-linuxfs-${Math.random().toString(36).slice(2)}`;
