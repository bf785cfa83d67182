// Options are checked once, here. All that comes after works from the description. Streams are checked as they are opened.

import { PAGE_SIZE } from "../../../assembly/abi/core.js";
import { checkInteger, invalidType, invalidValue } from "../../base/arguments.js";
import { checkOptions, keysOf, noEffect, type OptionTypes } from "../../base/options.js";
import { checkCredentials } from "../../core/credentials.js";
import { FileSystem } from "../../fs/file-system.js";
import { levelsAboveRoot, mountPathOf } from "./mount-names.js";
import { type GuestOptions, MOST_OPEN_FILES } from "./options.js";

/** A guest's options, checked and copied. */
export interface GuestDescription extends Omit<GuestOptions, "args" | "env"> {
  args: string[];
  env: [name: string, value: string][];
  /** An absolute path as the guest sees it, if the host gave one. */
  cwd?: string;
  /** Whether other threads can use the filesystem that is made for a guest without `fs`. */
  shared?: boolean;
  // Only a component has these three.
  strictMutateDirectory?: boolean;
  maxHostBytes?: number;
  network?: object;
}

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
  beforeOpen: "function",
  maxOpenFiles: "number",
  trace: "function",
};

/** `takes` lists every option that `callee` honours. The description has those and no others. */
export function describeGuest<Options extends GuestOptions>(
  options: Options,
  takes: OptionTypes<GuestOptions> = GUEST_OPTION_TYPES,
  callee: string = "new WASI()",
): GuestDescription & Omit<Options, keyof GuestOptions> {
  checkOptions(options, callee, takes);
  const given = {} as Options;
  for (const key of Object.keys(takes) as (keyof Options)[]) given[key] = options[key];
  if (given.fs === undefined) refuseMisnamedFileSystem(options);
  checkValues(given);
  const cwd = given.cwd === undefined ? undefined : mountPathOf(given.cwd);
  const env = Object.entries({ ...given.env, ...(cwd && { PWD: cwd }) });
  return {
    ...given,
    args: (given.args ?? []).map(String),
    env: env.flatMap(([name, value]) => (value === undefined ? [] : [[name, String(value)]])),
    cwd,
  };
}

function checkValues(options: GuestOptions): void {
  const { cwd, fs, credentials, resolve, maxOpenFiles } = options;
  if (fs !== undefined && !(fs instanceof FileSystem)) {
    throw invalidType("options.fs", "a FileSystem (mount a memfs volume in one with nodeFsStore)", fs);
  }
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
  const key = keysOf(options).find((key) => Reflect.get(options, key) instanceof FileSystem);
  if (key !== undefined) throw noEffect(`options.${key}`, "new WASI()", 'did you mean "fs"?');
}

/** A limit is a whole number, or else `Infinity`. */
export function checkLimit(limit: number | undefined, name: string, most: number = Number.MAX_SAFE_INTEGER): void {
  if (limit !== undefined && limit !== Infinity) checkInteger(limit, `options.${name}`, 0, most);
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
