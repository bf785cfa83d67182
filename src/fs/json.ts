// Converts between a tree of files and an object in the shape of memfs's `toJSON()`.

import { platform } from "#platform";
import { AT_FDCWD, DT_DIR, DT_REG, O_RDONLY } from "../../assembly/abi/linux.js";
import { invalidType } from "../base/arguments.js";
import { hasCode } from "../base/errors.js";
import { isFile } from "../base/modes.js";
import { closing, readAll } from "./contents.js";
import { join } from "./path-text.js";
import type { Caller, SyncCalls } from "./sync/types.js";
import { walkTree } from "./trees.js";

/** Maps a path to a file's contents, or to null for an empty directory. */
export type DirectoryJSON = Record<string, string | Uint8Array | null>;

/** An object stands for a directory and what it holds. */
export interface NestedDirectoryJSON {
  [path: string]: string | Uint8Array | ArrayBuffer | null | NestedDirectoryJSON;
}

export function importJSON(fs: SyncCalls, json: NestedDirectoryJSON, cwd: string): void {
  if (!isTree(json)) throw invalidType("json", "a plain object", json);
  // Flattening first finds a bad value before anything is written.
  for (const [path, contents] of flatten(json, cwd)) {
    fs.mkdirSync(contents === null ? path : path.slice(0, path.lastIndexOf("/") + 1) || ".", { recursive: true });
    if (contents !== null) fs.writeFileSync(path, contents);
  }
}

/** As in memfs, a key of a nested object is below that directory even if it begins with a slash. */
function flatten(json: NestedDirectoryJSON, cwd: string, isNested?: boolean): [string, DirectoryJSON[string]][] {
  return keysIn(json).flatMap((key): [string, DirectoryJSON[string]][] => {
    const [path, value] = [key.startsWith("/") && !isNested ? key : join(cwd, key), json[key]];
    if (value === null || typeof value === "string" || ArrayBuffer.isView(value)) return [[path, value]];
    if (kindOf(value) === "[object ArrayBuffer]") return [[path, new Uint8Array(value as ArrayBuffer)]];
    if (!isTree(value)) throw invalidType(path, "a string, bytes, null or a plain object", value);
    return [[path, null], ...flatten(value, path, true)];
  });
}

const kindOf = (value: unknown): string => Object.prototype.toString.call(value);

/** A Map, a Blob, a promise or a class with private fields has no keys, and would be mistaken for an empty directory. */
function isTree(value: unknown): value is NestedDirectoryJSON {
  if (kindOf(value) !== "[object Object]") return false;
  const prototype = Object.getPrototypeOf(value);
  return !prototype || !Object.getPrototypeOf(prototype) || keysIn(value as object).length > 0;
}

/** As in memfs, inherited keys count. */
function keysIn(json: object): string[] {
  const keys = [];
  for (const key in json) keys.push(key);
  return keys;
}

/** Like memfs, leaves out symlinks and special files, and passes over a path that does not exist. */
export function exportJSON(
  caller: Caller,
  path: string,
  json: DirectoryJSON,
  relative: boolean,
  asBytes: boolean,
): void {
  const { process } = caller;
  let top: string;
  try {
    top = process.realpath(path);
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR")) return;
    throw error;
  }
  const put = (key: string, value: DirectoryJSON[string]): void =>
    void Object.defineProperty(json, key, { value, enumerable: true, writable: true, configurable: true });
  const putFile = (key: string, dirfd: number, name: string): void => {
    const bytes = closing(caller, process.openat(dirfd, name, O_RDONLY), (fd) => readAll(caller, fd, true));
    put(key, (asBytes ? undefined : asText(bytes)) ?? platform.wrapBytes(bytes));
  };

  if (isFile(process.fstatat(AT_FDCWD, top))) {
    return putFile(relative ? top.slice(top.lastIndexOf("/") + 1) : top, AT_FDCWD, top);
  }
  const base = relative ? "" : top;
  // Only empty directories are listed, so each directory's key is deleted when its first entry is found.
  if (base && base !== "/") put(base, null);
  walkTree(caller, top, {
    enter({ dirfd, parent, name, type }) {
      delete json[join(base, parent)];
      if (type === DT_DIR) put(join(base, join(parent, name)), null);
      if (type === DT_REG) putFile(join(base, join(parent, name)), dirfd, name);
    },
  });
}

/** Bytes that are not UTF-8 stay bytes, so that nothing is lost. */
function asText(bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return undefined;
  }
}
