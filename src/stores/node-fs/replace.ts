import { errnoError } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import { scratchName } from "../common/attributes.js";
import { closeAfter } from "../common/release.js";
import type { StoreAttributes, StoreDirectory } from "../contract.js";

type Directory = Required<Pick<StoreDirectory, "rename" | "unlink" | "rmdir">> & StoreDirectory;

/**
 * Replaces `victim`, which is `name` in `directory`, where one rename cannot. `moveIn` gives the free name to the new
 * file. Until that has worked the victim is only set aside, under a name that no clean-up touches, so nothing is lost.
 */
export function replaceInSteps(directory: Directory, name: string, victim: StoreAttributes, moveIn: () => void): void {
  const hasEntries = isDirectory(victim) && closeAfter(directory.openDirectory(name), (held) => held.list().length > 0);
  if (hasEntries) throw errnoError("ENOTEMPTY", "rename", name);
  const aside = scratchName();
  directory.rename(name, directory, aside);
  try {
    moveIn();
  } catch (error) {
    directory.rename(aside, directory, name);
    throw error;
  }
  if (isDirectory(victim)) directory.rmdir(aside);
  else directory.unlink(aside);
}
