import { PAGE_SIZE } from "../../../assembly/abi/core.js";
import { checkInteger, invalidType, invalidValue } from "../../base/arguments.js";
import { checkOptions, noEffect, type OptionTypes } from "../../base/options.js";
import { checkCredentials } from "../../core/credentials.js";
import { FileSystem } from "../../fs/file-system.js";
import { levelsAboveRoot, mountPathOf } from "./mount-names.js";
import { type GuestOptions, MOST_OPEN_FILES } from "./options.js";

export const GUEST_OPTION_TYPES: OptionTypes<GuestOptions> = {
  args: "array",
  env: "object",
  cwd: "string",
  preopens: "object",
  returnOnExit: "boolean",
  stdin: "any",
  stdout: "any",
  stderr: "any",
  terminal: "boolean",
  fs: "any",
  maxBytes: "number",
  maxInodes: "number",
  credentials: "object",
  resolve: "any",
  beforeRemove: "function",
  maxOpenFiles: "number",
  trace: "function",
};

export function checkGuestOptions(options: GuestOptions): void {
  checkOptions(options, "new WASI()", GUEST_OPTION_TYPES);
  const { cwd, fs, credentials, resolve, maxOpenFiles } = options;
  if (fs !== undefined && !(fs instanceof FileSystem)) {
    throw invalidType("options.fs", "a FileSystem (mount a memfs volume in one with nodeFsStore)", fs);
  }
  if (fs === undefined) refuseMisnamedFileSystem(options);
  if (cwd !== undefined && levelsAboveRoot(mountPathOf(cwd)) > 0) {
    throw invalidValue("options.cwd", "a directory below the guest's /", cwd);
  }
  if (credentials !== undefined) checkCredentials(credentials);
  if (resolve !== undefined && resolve !== "beneath" && resolve !== "root") {
    throw invalidValue("options.resolve", '"beneath" or "root"', resolve);
  }
  if (maxOpenFiles !== undefined) checkInteger(maxOpenFiles, "options.maxOpenFiles", 0, MOST_OPEN_FILES);
  if (fs) {
    checkLimitHolds(fs, "maxBytes", options.maxBytes, PAGE_SIZE);
    checkLimitHolds(fs, "maxInodes", options.maxInodes, 1);
  }
}

/** Without `fs`, the preopens name the host's directories, so `{ "/": "/" }` would give the guest the whole disk. */
function refuseMisnamedFileSystem(options: GuestOptions): void {
  const key = Object.entries(options).find(([, value]) => value instanceof FileSystem)?.[0];
  if (key !== undefined) throw noEffect(`options.${key}`, "new WASI()", 'did you mean "fs"?');
}

/** A filesystem's limits are fixed when it is made, so a guest's limit is refused if the filesystem's is higher. */
function checkLimitHolds(
  fs: FileSystem,
  name: "maxBytes" | "maxInodes",
  limit: number | undefined,
  unit: number,
): void {
  if (limit === undefined || limit === Infinity) return;
  checkInteger(limit, `options.${name}`, 0, Number.MAX_SAFE_INTEGER);
  const actual = fs.usage()[name];
  if (actual <= Math.ceil(limit / unit) * unit) return;
  const expected = `given to new FileSystem() or fork() instead, since options.fs already allows ${actual}`;
  throw invalidValue(`options.${name}`, expected, limit);
}
