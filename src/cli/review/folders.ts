// The paths that the user types and sees. With one overlay they are relative to its top. With several they are the guest's.

import { posix, sep } from "node:path";
import { decodeName, encodeName, printable } from "../../base/names.js";
import { pathBelow } from "../../wasi/guest/mount-names.js";
import { guestPath } from "../rescue-changes.js";
import type { PendingFolder } from "./pending.js";

export const nameIn = (folders: PendingFolder[], folder: PendingFolder, path: string): string =>
  folders.length === 1 ? path : guestPath(folder.path, path);

/** The name that `diff` shows as `text`. If there is none, `text` is the name itself. */
function unescaped(text: string): string {
  const byteOf = (escape: string) => (escape === "n" ? 0x0a : escape === "\\" ? 0x5c : parseInt(escape.slice(1), 16));
  const pieces = text.split(/\\(x[\da-f]{2}|n|\\)/);
  const name = decodeName(
    Uint8Array.from(pieces.flatMap((each, at) => (at % 2 ? byteOf(each) : [...encodeName(each)]))),
  );
  return printable(name) === text ? name : text;
}

/** For each folder that is concerned, the paths in it. No paths stand for everything. */
export function distribute(folders: PendingFolder[], typed: string[]): Map<PendingFolder, string[] | undefined> {
  if (typed.length === 0) return new Map(folders.map((folder) => [folder, undefined]));
  const selections = new Map<PendingFolder, string[]>();
  const select = (folder: PendingFolder, path: string) =>
    selections.get(folder)?.push(path) ?? selections.set(folder, [path]);
  for (const text of typed) {
    const path = sep === "/" ? unescaped(text) : text.replaceAll(sep, "/");
    const refuse = (problem: string) => new Error(`'${printable(text)}' ${problem}`);
    if (path === "") throw refuse("is not a path");
    if (folders.length === 1 && !posix.isAbsolute(path)) {
      if (path.split("/").includes("..")) throw refuse('has a "..": give paths as diff shows them');
      select(folders[0], path);
      continue;
    }
    const whole = `/${path
      .split("/")
      .filter((name) => name !== "" && name !== ".")
      .join("/")}`;
    const within = folders.filter((folder) => folder.path === whole || pathBelow(whole, folder.path) !== undefined);
    for (const folder of within) select(folder, ".");
    if (within.some((folder) => folder.path === whole)) continue;
    const around = folders.filter((folder) => pathBelow(folder.path, whole) !== undefined);
    const nearest = around.sort((a, b) => b.path.length - a.path.length).at(0);
    if (nearest) select(nearest, pathBelow(nearest.path, whole)!);
    else if (within.length === 0) throw refuse("is not in an overlay: give paths as diff shows them");
  }
  return selections;
}
