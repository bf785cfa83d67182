import { S_IFDIR, S_IFLNK, S_IFMT, S_IFREG, S_ISGID, S_ISUID } from "../../assembly/abi/linux.js";

interface Typed {
  mode: number;
}

export const PERMISSIONS = 0o7777;
export const SET_ID = S_ISUID | S_ISGID;

export const isDirectory = ({ mode }: Typed): boolean => (mode & S_IFMT) === S_IFDIR;
export const isFile = ({ mode }: Typed): boolean => (mode & S_IFMT) === S_IFREG;
export const isSymlink = ({ mode }: Typed): boolean => (mode & S_IFMT) === S_IFLNK;
