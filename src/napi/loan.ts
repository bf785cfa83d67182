import { checkFunction, invalidType, invalidValue } from "../base/arguments.js";
import { FileSystem, coreOf } from "../fs/file-system.js";
import { sharingOf } from "../fs/sharing.js";

/** A loader cannot say which call of `withNapi` it belongs to, so only one filesystem is on loan at a time. */
let loan: { fs: FileSystem; loads: number; end: () => void } | undefined;

/** The filesystem that addons get if they load now. */
export function lentFileSystem(): FileSystem | undefined {
  return loan?.fs;
}

/** Lends `fs` while `load` runs. `begin` is called as a loan starts, and returns what to call when it ends. */
export async function lend<T>(
  fs: FileSystem,
  load: () => T | Promise<T>,
  begin: () => () => void = () => () => {},
): Promise<T> {
  if (!(fs instanceof FileSystem)) throw invalidType("fs", "a FileSystem", fs);
  sharingOf(coreOf(fs));
  checkFunction(load, "load");
  if (loan && loan.fs !== fs) throw invalidValue("fs", "the filesystem of the withNapi that is still loading", fs);

  const current = (loan ??= { fs, loads: 0, end: begin() });
  current.loads++;
  try {
    return await load();
  } finally {
    if (--current.loads === 0) {
      loan = undefined;
      current.end();
    }
  }
}
