import { invalidType, invalidValue } from "../base/arguments.js";
import type { dispose } from "../base/dispose.js";
import { checkKnownOptions, copyOptions, type OptionTypes, refuseArguments } from "../base/options.js";
import type { Credentials } from "../core/credentials.js";
import type { BeforeOpen, BeforeRemove } from "../core/supervision.js";
import { coreOf, FileSystem } from "../fs/file-system.js";
import { hasOwnLimits } from "../fs/options.js";
import { describeGuest } from "../wasi/guest/description.js";
import { Attachment } from "./attachment.js";
import { findGlue } from "./glue.js";

export interface EmscriptenOptions {
  /** The directory of `fs` that is the program's `/`. No path and no symlink leads out of it. */
  root?: string;
  /** Directories that stay in the program's own tree, as /dev and /proc do. They are not copied, and no guard holds there. */
  own?: readonly string[];
  /**
   * What to do if `fs` has another file where the program has one. "refuse", the default, throws EEXIST and changes
   * nothing. With "keep" the program sees the file of `fs`.
   */
  existing?: "refuse" | "keep";
  /** Who the program is. Root unless given. It owns the files that are copied. */
  credentials?: Credentials;
  /** Called before the program deletes, renames or replaces a name. It can refuse by returning an errno name. */
  beforeRemove?: BeforeRemove;
  /** Called before the program opens, creates, truncates or hard-links a file. It can refuse in the same way. */
  beforeOpen?: BeforeOpen;
  /** How many descriptors the program may hold, its standard streams and pipes included. */
  maxOpenFiles?: number;
  /** An error unless `fs` has this limit or a lower one. */
  maxBytes?: number;
  /** The same for the limit on inodes. */
  maxInodes?: number;
  /** Gets one line, without a newline, for each call. */
  trace?: (line: string) => void;
}

export interface EmscriptenAttachment {
  /**
   * Gives the program its own tree back, as it was when it was attached. What it has written since stays in `fs`. Files
   * that it has open go on working until it closes them.
   */
  detach(): void;
  [dispose](): void;
}

const CALLEE = "attachEmscripten()";
const TYPES: OptionTypes<EmscriptenOptions> = {
  root: "string",
  own: "array",
  existing: "string",
  credentials: "object",
  beforeRemove: "function",
  beforeOpen: "function",
  maxOpenFiles: "number",
  maxBytes: "number",
  maxInodes: "number",
  trace: "function",
};
/** The guards that the core enforces, and that so hold only for its files. */
const GUARDS = ["root", "credentials", "beforeRemove", "beforeOpen"] as const;

/**
 * Puts a program that was built with Emscripten on `fs`, with no rebuild. `program` is its Module, or any object that has
 * its `FS`. The files that it has already are copied into `fs`, and never over a file that is there.
 *
 * @example
 * ```js emscripten
 * import { loadPyodide } from "pyodide";
 * import { FileSystem } from "wasi-linuxfs";
 * import { attachEmscripten } from "wasi-linuxfs/emscripten";
 *
 * const fs = FileSystem.fromJSON({ "/data/notes.txt": "shared" });
 * const pyodide = await loadPyodide();
 * attachEmscripten(pyodide, fs);
 * pyodide.runPython("import os; os.rename('/data/notes.txt', '/data/read.txt')");
 * console.log(fs.toJSON("/data"));
 * ```
 * ```text
 * { '/data/read.txt': 'shared' }
 * ```
 */
export function attachEmscripten(program: object, fs: FileSystem, options?: EmscriptenOptions): EmscriptenAttachment;
export function attachEmscripten(
  program: object,
  fs: FileSystem,
  options: EmscriptenOptions = {},
  ...extra: unknown[]
): EmscriptenAttachment {
  if (!(fs instanceof FileSystem)) throw invalidType("fs", "a FileSystem", fs);
  checkKnownOptions(options, CALLEE, TYPES);
  refuseArguments(extra, CALLEE);
  const { root, own = [], existing = "refuse", ...shared } = copyOptions(options);
  if (existing !== "refuse" && existing !== "keep")
    throw invalidValue("options.existing", '"refuse" or "keep"', existing);
  // The glue keeps the standard streams, so the guest's are never used.
  const streams = { stdin: "", stdout: () => {}, stderr: () => {} };
  const description = describeGuest({ ...shared, ...streams, fs, args: ["emscripten"], resolve: "root" });
  const limited = hasOwnLimits(coreOf(fs).limits);
  const guard = GUARDS.find((name) => options[name] !== undefined) ?? (limited ? "the filesystem's limit" : undefined);
  const settings = { root, own: own.map(checkOwnPath), guard, limited, keepExisting: existing === "keep" };
  return new Attachment(findGlue(program), description, settings);
}

function checkOwnPath(path: string): string {
  if (typeof path === "string" && /^(\/(?!\.\.?(\/|$))[^/\0]+)+\/?$/.test(path)) return path.replace(/\/$/, "");
  throw invalidValue("options.own", 'absolute paths below "/", without "." or ".."', path);
}
