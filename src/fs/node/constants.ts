// `fs.constants`. Programs mix the O_ flags of `nodeFs` with those of node:fs, so in Node they have the host's values,
// and `toLinuxFlags` converts them for the core.

import { hostConstants } from "#builtins";
import * as linux from "../../base/constants.js";

const LIBUV = {
  UV_FS_SYMLINK_DIR: 1,
  UV_FS_SYMLINK_JUNCTION: 2,
  UV_DIRENT_UNKNOWN: 0,
  UV_DIRENT_FILE: 1,
  UV_DIRENT_DIR: 2,
  UV_DIRENT_LINK: 3,
  UV_DIRENT_FIFO: 4,
  UV_DIRENT_SOCKET: 5,
  UV_DIRENT_CHAR: 6,
  UV_DIRENT_BLOCK: 7,
  UV_FS_O_FILEMAP: 0,
  UV_FS_COPYFILE_EXCL: 1,
  COPYFILE_EXCL: 1,
  UV_FS_COPYFILE_FICLONE: 2,
  COPYFILE_FICLONE: 2,
  UV_FS_COPYFILE_FICLONE_FORCE: 4,
  COPYFILE_FICLONE_FORCE: 4,
};

const matching = (table: object, pattern: RegExp): Record<string, number> =>
  Object.fromEntries(Object.entries(table).filter(([name]) => pattern.test(name)));

const LINUX_FLAGS: Record<string, number> = {
  ...matching(linux, /^O_(?!ACCMODE|CLOEXEC|PATH|TMPFILE)/),
  O_DIRECT: 0o40000,
};
const HOST_FLAGS = hostConstants ? matching(hostConstants, /^O_(?!SYMLINK)/) : LINUX_FLAGS;
const hostHasLinuxFlags = Object.entries(HOST_FLAGS).every(([name, value]) => LINUX_FLAGS[name] === value);

export const constants: Readonly<Record<string, number>> = Object.freeze(
  Object.assign(Object.create(null), LIBUV, matching(linux, /^(S_I(?!S)|[FRWX]_OK)/), HOST_FLAGS),
);

/** Leaves a string such as "r+" as it is. */
export function toLinuxFlags<Flags>(flags: Flags): Flags | number {
  if (hostHasLinuxFlags || !Number.isInteger(flags)) return flags;
  let converted = 0;
  for (const [name, value] of Object.entries(HOST_FLAGS)) {
    if (((flags as number) & value) === value) converted |= LINUX_FLAGS[name];
  }
  return converted;
}
