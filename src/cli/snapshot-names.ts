// Works out from the name given to `--save` which format is wanted, and whether the file is already open.

import { constants, fstatSync, readdirSync, type Stats } from "node:fs";
import { unlessFailing } from "../base/errors.js";
import { descriptorInfo } from "../io/node/proc.js";

const GZIP = /\.(t?gz|gzip)$/i;
const OTHER_FORMATS = [
  "7z age apk ar br brotli bz bz2 bz3 bzip bzip2 bzip3 cab cpio deb deflate dmg enc erofs gpg img iso jar json lha lrz",
  "lz lz4 lzh lzip lzma lzo lzop pgp rar rpm snappy sqfs sqsh squashfs sz taz tb2 tbr tbz tbz2 tlz tlz4 txz tz tz2 tzo",
  "tzst tzstd war wasm whl wim xar xz z zip zipx zlib zpaq zst zstandard zstd zz",
].flatMap((line) => line.split(" "));
/**
 * A short suffix after ".tar" is taken for a compression format, unless it is a usual one for a copy, such as ".bak".
 */
const AFTER_TAR =
  /\.tar\.(?!(bak|copy|cur|good|in|last|new|next|old|orig|out|part|prev|saved?|te?mp|v\d+)$)[a-z]\w{0,4}$/i;

export type Format = "tar" | "tar.gz" | "zip";

/** There is none if the name promises a format that we do not write. */
export function formatFor(file: string): Format | undefined {
  if (/(?<!\.tar)\.zip$/i.test(file)) return "zip";
  if (promisesOtherFormat(file)) return undefined;
  return GZIP.test(file) ? "tar.gz" : "tar";
}

function promisesOtherFormat(file: string): boolean {
  const suffix = /\.(\w+)$/.exec(file.replace(GZIP, ""))?.[1].toLowerCase() ?? "";
  return OTHER_FORMATS.includes(suffix) || AFTER_TAR.test(file.replace(GZIP, ""));
}

/**
 * The command's own descriptor for `file`, if the archive must go through it: replacing a file that the shell has opened
 * with `>>`, or has already written to, would lose what is in it, and a socket cannot be opened by name.
 */
export function descriptorToAppendTo(file: string, target: Stats): number | undefined {
  if (!target.isFile() && !target.isSocket()) return undefined;
  // Some Windows drives give every file the number 0, and so any redirected stream would pass for this file.
  if (target.isFile() && target.ino === 0) return undefined;
  const named = /\/fd\/(\d+)$/.exec(file)?.[1];
  const open = unlessFailing(() => readdirSync("/proc/self/fd").map(Number)) ?? [];
  return [...(named ? [Number(named)] : []), 1, 2, ...open].find((fd) => {
    const stats = unlessFailing(() => fstatSync(fd));
    if (stats?.dev !== target.dev || stats.ino !== target.ino) return false;
    return target.isSocket() || (isAppending(fd) ?? stats.size > 0);
  });
}

/** Whether `fd` is for writing, and has O_APPEND or is past the start. Undefined where there is no /proc to ask. */
function isAppending(fd: number): boolean | undefined {
  const info = descriptorInfo(fd);
  if (!info) return undefined;
  const writes = (info.flags & (constants.O_WRONLY | constants.O_RDWR)) !== 0;
  return writes && ((info.flags & constants.O_APPEND) !== 0 || info.offset !== 0n);
}
