import { MODE_TO_TYPE_SHIFT } from "../../assembly/abi/core.js";
import { S_IFBLK, S_IFCHR, S_IFDIR, S_IFIFO, S_IFLNK, S_IFMT, S_IFREG, S_IFSOCK } from "../../assembly/abi/linux.js";
import type { Stat } from "../core/records.js";

export class FileType {
  readonly #type: number;

  constructor(mode: number) {
    this.#type = mode & S_IFMT;
  }

  isFile(): boolean {
    return this.#type === S_IFREG;
  }
  isDirectory(): boolean {
    return this.#type === S_IFDIR;
  }
  isSymbolicLink(): boolean {
    return this.#type === S_IFLNK;
  }
  isFIFO(): boolean {
    return this.#type === S_IFIFO;
  }
  isSocket(): boolean {
    return this.#type === S_IFSOCK;
  }
  isCharacterDevice(): boolean {
    return this.#type === S_IFCHR;
  }
  isBlockDevice(): boolean {
    return this.#type === S_IFBLK;
  }
}

const COUNTS = ["dev", "ino", "mode", "nlink", "uid", "gid", "rdev", "size", "blksize", "blocks"] as const;
const TIMES = ["atime", "mtime", "ctime", "birthtime"] as const;
type Count = (typeof COUNTS)[number];
type Time = (typeof TIMES)[number];

/** The shapes of node:fs's classes of these names. */
export type Stats = FileType & Record<Count | `${Time}Ms`, number> & Record<Time, Date>;
export type BigIntStats = FileType & Record<Count | `${Time}Ms` | `${Time}Ns`, bigint> & Record<Time, Date>;
export type Dirent<Name = string> = FileType & { name: Name; parentPath: string; path: string };

export function toStats(stat: Stat, bigint: boolean | undefined): Stats | BigIntStats {
  const fields: Record<string, number | bigint | Date> = {};
  for (const count of COUNTS) fields[count] = bigint ? BigInt(stat[count]) : stat[count];
  for (const time of TIMES) {
    const nanoseconds = stat[`${time}Ns`];
    const milliseconds = Number(nanoseconds / 1_000_000n) + Number(nanoseconds % 1_000_000n) / 1e6;
    fields[`${time}Ms`] = bigint ? nanoseconds / 1_000_000n : milliseconds;
    if (bigint) fields[`${time}Ns`] = nanoseconds;
    fields[time] = new Date(Math.round(milliseconds));
  }
  return Object.assign(new FileType(stat.mode), fields) as unknown as Stats;
}

/** `type` is one of the DT_ constants. */
export function toDirent<Name>(name: Name, type: number, parentPath: string): Dirent<Name> {
  return Object.assign(new FileType(type << MODE_TO_TYPE_SHIFT), { name, parentPath, path: parentPath });
}
