// A junction always holds an absolute path, and a symlink may. No guest could follow one, so it is shown as a relative
// path if it leads into the store. The core then follows it name by name, as it does any other.

import fs from "node:fs";
import { posix } from "node:path";
import { unlessFailing } from "../../base/errors.js";
import { OUTSIDE } from "../node-fs/checked-directory.js";
import { driveOf } from "./windows-drive.js";

/** `\\?\`, `\\.\` and `\??\` only say how Windows is to read the rest. */
const NAMESPACE = /^\/(?:\/[?.]|\?\?)\/(UNC\/)?/i;

export const withSlashes = (path: string): string => path.replaceAll("\\", "/");

export const isAbsoluteTarget = (target: string): boolean => /^([\\/]|[a-z]:)/i.test(target);

/** What a guest reads in a link that holds `target`. `directory` is where the link is, at or below the store's `top`. */
export function targetInStore(target: string, directory: string, top: string): string {
  if (!isAbsoluteTarget(target)) return target;
  const plain = target.replace(NAMESPACE, (_, isShare) => (isShare ? "//" : ""));
  // A single slash stands for the drive that the link is on.
  const path = /^\/(?!\/)/.test(plain) ? driveOf(top) + plain : plain;
  const inside = findBelow(top, path);
  if (!inside) return OUTSIDE + path.replace(/^\/\//, "UNC/");
  return posix.relative(`/${directory.slice(top.length)}`, `/${inside.join("/")}`) || ".";
}

/** The names that lead from `top` to the absolute `path`, or undefined if that is elsewhere. */
function findBelow(top: string, path: string): string[] | undefined {
  const drive = driveOf(path);
  // Asking about another server would make Windows log in to it.
  if (!/^([a-z]:|)$/i.test(drive) && drive.toLowerCase() !== driveOf(top).toLowerCase()) return undefined;
  // Windows drops `..` as text.
  const names = posix
    .normalize(`/${path.slice(drive.length)}`)
    .split("/")
    .filter(Boolean);
  const start = top.replace(/\/?$/, "/");
  // The top may be spelled in another case, by short names, or through a link or a substituted drive.
  for (let count = 0; count <= names.length; count++) {
    const above = `${drive}/${names.slice(0, count).join("/")}`;
    const real = unlessFailing(() => withSlashes(fs.realpathSync.native(above)).replace(/\/?$/, "/"));
    if (real?.startsWith(start)) return [real.slice(start.length), ...names.slice(count)];
    if (real === undefined && `${above}/`.toLowerCase() === start.toLowerCase()) return names.slice(count);
  }
  return undefined;
}
