// Calls that add and move names, and read symlinks.

import { AT_FDCWD } from "../../../assembly/abi/linux.js";
import { invalidValue } from "../arguments.js";
import { type PathLike, fromName, named, toPath } from "../conversions.js";
import { toEncodingOptions } from "./options.js";
import type { Caller, ReaddirOptions } from "./types.js";

export function renameSync({ process }: Caller, oldPath: PathLike, newPath: PathLike): void {
  const [from, to] = [toPath(oldPath, "oldPath"), toPath(newPath, "newPath")];
  named("rename", [from, to], () => process.renameat2(AT_FDCWD, from, AT_FDCWD, to));
}

export function linkSync({ process }: Caller, existingPath: PathLike, newPath: PathLike): void {
  const [from, to] = [toPath(existingPath, "existingPath"), toPath(newPath, "newPath")];
  named("link", [from, to], () => process.linkat(AT_FDCWD, from, AT_FDCWD, to));
}

/** `type` matters only on Windows. */
export function symlinkSync({ process }: Caller, target: PathLike, path: PathLike, type?: unknown): void {
  const [text, link] = [toPath(target, "target"), toPath(path)];
  if (typeof type === "string" && !["dir", "file", "junction"].includes(type)) {
    throw invalidValue("type", "must be one of: 'dir', 'file', 'junction', null, undefined", type);
  }
  named("symlink", [text, link], () => process.symlinkat(text, AT_FDCWD, link));
}

export function readlinkSync({ process }: Caller, path: PathLike, options?: unknown): string | Uint8Array {
  const { encoding } = toEncodingOptions<ReaddirOptions>(options);
  const link = toPath(path);
  const target = named("readlink", [link], () => process.readlinkat(AT_FDCWD, link));
  return fromName(target, encoding);
}
