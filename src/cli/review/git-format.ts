// One file's part of a patch, as `git diff --binary --full-index` writes it.

import { isUtf8 } from "node:buffer";
import { createHash } from "node:crypto";
import { deflateSync } from "node:zlib";
import { encodeName } from "../../base/names.js";
import type { FileVersion } from "../../stores/overlay.js";
import { hunksBetween, LARGEST_TEXT, UNSAFE } from "./hunks.js";
import type { Page } from "./page.js";

const NO_BLOB = "0".repeat(40);
const LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
const BASE_85 = `0123456789${LETTERS}!#$%&()*+-;<=>?@^_\`{|}~`;

/** A file or a symlink at a path. */
export interface Side {
  path: string;
  version: FileVersion;
}

export const gitModeOf = ({ type, mode }: FileVersion): string =>
  type === "symlink" ? "120000" : mode & 0o100 ? "100755" : "100644";

/** Writes nothing if a side cannot be read. If there are both sides, they are of one type. */
export function writeFilePatch(
  page: Page,
  before: Side | undefined,
  after: Side | undefined,
  isRewritten: boolean,
): void {
  const [from, to] = [(before ?? after!).path, (after ?? before!).path];
  const [oldMode, newMode] = [before && gitModeOf(before.version), after && gitModeOf(after.version)];
  if (!isRewritten && from === to && oldMode === newMode) return;
  const [old, now] = [before, after].map((side) => (isRewritten && side ? side.version.read() : new Uint8Array()));

  const header = [`diff --git ${quote(`a/${from}`)} ${quote(`b/${to}`)}`];
  if (!before) header.push(`new file mode ${newMode}`);
  else if (!after) header.push(`deleted file mode ${oldMode}`);
  else if (oldMode !== newMode) header.push(`old mode ${oldMode}`, `new mode ${newMode}`);
  if (from !== to && !isRewritten) header.push("similarity index 100%");
  if (from !== to) header.push(`rename from ${quote(from)}`, `rename to ${quote(to)}`);
  if (isRewritten) {
    const ids = `${before ? blobIdOf(old) : NO_BLOB}..${after ? blobIdOf(now) : NO_BLOB}`;
    header.push(`index ${ids}${oldMode === newMode ? ` ${newMode}` : ""}`);
  }
  for (const line of header) page.add(line, "bold");
  if (old.length + now.length === 0) return;

  const [oldText, newText] = [old, now].map(asPlainText);
  if (oldText === undefined || newText === undefined) {
    page.add("GIT binary patch");
    // The second lets `git apply --reverse` work.
    for (const bytes of [now, old]) writeLiteral(page, bytes);
    return;
  }
  page.add(`--- ${before ? quote(`a/${from}`) : "/dev/null"}`, "bold");
  page.add(`+++ ${after ? quote(`b/${to}`) : "/dev/null"}`, "bold");
  for (const line of hunksBetween(oldText, newText)) page.addHunkLine(line);
}

/** A patch must be exact and yet safe to print, so text that a terminal would act on is written as binary. */
function asPlainText(bytes: Uint8Array): string | undefined {
  if (bytes.length > LARGEST_TEXT || !isUtf8(bytes)) return undefined;
  const text = Buffer.from(bytes).toString();
  return text.search(UNSAFE) < 0 ? text : undefined;
}

function quote(path: string): string {
  if (!/[^!-~]|["\\]/.test(path)) return path;
  const escape = (character: string) =>
    /["\\]/.test(character) ? `\\${character}` : `\\${character.charCodeAt(0).toString(8).padStart(3, "0")}`;
  return `"${Buffer.from(encodeName(path))
    .toString("latin1")
    .replace(/[^ -~]|["\\]/g, escape)}"`;
}

const blobIdOf = (bytes: Uint8Array) => createHash("sha1").update(`blob ${bytes.length}\0`).update(bytes).digest("hex");

/** Each line has a letter for its count of bytes, and then five digits for every four. */
function writeLiteral(page: Page, bytes: Uint8Array): void {
  page.add(`literal ${bytes.length}`);
  const packed = deflateSync(bytes);
  const group = Buffer.alloc(LETTERS.length);
  for (let start = 0; start < packed.length; start += group.length) {
    const count = packed.copy(group.fill(0), 0, start);
    let line = LETTERS[count - 1];
    for (let at = 0; at < count; at += 4) {
      const number = group.readUInt32BE(at);
      for (let place = 85 ** 4; place >= 1; place /= 85) line += BASE_85[Math.floor(number / place) % 85];
    }
    page.add(line);
  }
  page.add("");
}
