import { S_IFDIR, S_IFLNK, S_IFMT, S_IFREG } from "../../assembly/abi/linux.js";

interface Typed {
  mode: number;
}

export const PERMISSIONS = 0o7777;

export const isDirectory = ({ mode }: Typed): boolean => (mode & S_IFMT) === S_IFDIR;
export const isFile = ({ mode }: Typed): boolean => (mode & S_IFMT) === S_IFREG;
export const isSymlink = ({ mode }: Typed): boolean => (mode & S_IFMT) === S_IFLNK;
