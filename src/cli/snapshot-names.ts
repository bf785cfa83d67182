// Works out from the name given to `--save` which format is wanted, and whether the file is already open.

import { constants, fstatSync, readFileSync, type Stats } from "node:fs";

const GZIP = /\.(t?gz|gzip)$/i;
const OTHER_FORMATS = [
  "7z age ar br bz bz2 bz3 cab cpio deb dmg gpg img iso jar json lha lrz lz lz4 lzh lzma lzo pgp rar rpm snappy sqfs",
  "sqsh squashfs sz taz tb2 tbr tbz tbz2 tlz tlz4 txz tz tz2 tzo tzst wasm whl wim xar xz z zip zipx zlib zpaq zst zstd zz",
].flatMap((line) => line.split(" "));
/**
 * A short suffix after ".tar" is taken for a compression format, unless it is a usual one for a copy, such as ".bak".
 */
const AFTER_TAR =
  /\.tar\.(?!(bak|copy|cur|good|in|last|new|next|old|orig|out|part|prev|saved?|te?mp|v\d+)$)[a-z]\w{0,4}$/i;

export const isGzipName = (file: string): boolean => GZIP.test(file);

export function promisesOtherFormat(file: string): boolean {
  const suffix = /\.(\w+)$/.exec(file.replace(GZIP, ""))?.[1].toLowerCase() ?? "";
  return OTHER_FORMATS.includes(suffix) || AFTER_TAR.test(file.replace(GZIP, ""));
}

/**
 * The command's own descriptor for `file`, if the archive must go through it: replacing a file that the shell has opened
 * with `>>` would lose what is in it, and a socket cannot be opened by name.
 */
export function descriptorToAppendTo(file: string, target: Stats): number | undefined {
  if (!target.isFile() && !target.isSocket()) return undefined;
  const named = /\/fd\/(\d+)$/.exec(file)?.[1];
  return [...(named ? [Number(named)] : []), 1, 2].find((fd) => {
    try {
      const { dev, ino, size } = fstatSync(fd);
      return dev === target.dev && ino === target.ino && (target.isSocket() || (isAppending(fd) ?? size > 0));
    } catch {
      return false;
    }
  });
}

/** Whether `fd` was opened with O_APPEND. Undefined where there is no /proc to ask. */
function isAppending(fd: number): boolean | undefined {
  try {
    const flags = /^flags:\s*(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${fd}`, "utf8"))![1];
    return (parseInt(flags, 8) & constants.O_APPEND) !== 0;
  } catch {
    return undefined;
  }
}
