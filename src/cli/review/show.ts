// What `wasi-linuxfs diff` prints for a person.

import { hasCode } from "../../base/errors.js";
import { decodeName, printable } from "../../base/names.js";
import type { FileVersion, OverlayDifference } from "../../stores/overlay.js";
import { causeOf } from "../failure.js";
import { hunksBetween, LARGEST_TEXT, UNSAFE } from "./hunks.js";
import type { Page, Style } from "./page.js";

const STYLES: Record<OverlayDifference["kind"], Style> = {
  added: "green",
  changed: "yellow",
  moved: "cyan",
  deleted: "red",
};
const UNITS = ["KiB", "MiB", "GiB", "TiB", "PiB"];

/** `nameOf` gives the path that the user knows. With `brief`, no file's lines are shown. */
export function showDifference(
  page: Page,
  difference: OverlayDifference,
  nameOf: (path: string) => string,
  brief: boolean,
): void {
  const { kind, path, from, before, after, isRewritten = kind === "added" } = difference;
  const { type } = after ?? before!;
  const shown = (path: string) => printable(nameOf(path).replace(/(?<!\/)$/, type === "directory" ? "/" : ""));
  const details = detailsOf(difference);
  let texts: string[] = [];
  try {
    if (isRewritten && type === "symlink") details.push(`symlink to ${printable(textOf(after)!)}`);
    if (isRewritten && type === "file" && !brief) {
      texts = [textOf(before), textOf(after)].filter((text) => text !== undefined);
      if (texts.length < 2) details.push("not shown as text");
    }
  } catch (error) {
    if (!hasCode(error, "ESTALE", "EACCES")) throw error;
    details.push(`not shown: ${causeOf(error)}`);
  }
  const names = from === undefined ? shown(path) : `${shown(from)} -> ${shown(path)}`;
  page.add(`${kind.padEnd(7)} ${names}${details.length > 0 ? ` (${details.join(", ")})` : ""}`, STYLES[kind]);
  for (const line of texts.length === 2 ? hunksBetween(texts[0], texts[1]) : []) {
    page.addHunkLine(line.replace(UNSAFE, printable));
  }
}

function detailsOf({ before, after, isRewritten, count, size }: OverlayDifference): string[] {
  if (count !== undefined) return [`${count.toLocaleString("en")} ${count === 1 ? "file" : "files"}`, sizeOf(size!)];
  const { type, mode, uid, gid } = after ?? before!;
  const details = [];
  if (type === "file" && !(before && after)) details.push(sizeOf((after ?? before!).size));
  if (type === "file" && isRewritten) details.push(`${sizeOf(before!.size)} -> ${sizeOf(after!.size)}`);
  if (type === "special" || (type === "symlink" && !after)) details.push(type === "special" ? "special file" : type);
  if (!after || type === "symlink") return details;
  const usualMode = before?.mode ?? (type === "directory" ? 0o755 : 0o644);
  if (mode !== usualMode) details.push(`mode ${before ? `${before.mode.toString(8)} -> ` : ""}${mode.toString(8)}`);
  if (before && (uid !== before.uid || gid !== before.gid))
    details.push(`owner ${before.uid}:${before.gid} -> ${uid}:${gid}`);
  return details;
}

/** Gives nothing for a file that is binary or very large. */
function textOf(version: FileVersion | undefined): string | undefined {
  if (!version) return "";
  const bytes = version.size <= LARGEST_TEXT ? version.read() : undefined;
  return !bytes || bytes.includes(0) ? undefined : decodeName(bytes);
}

function sizeOf(bytes: number): string {
  const power = UNITS.findLastIndex((_, index) => bytes >= 1024 ** (index + 1));
  if (power < 0) return `${bytes} ${bytes === 1 ? "byte" : "bytes"}`;
  return `${(bytes / 1024 ** (power + 1)).toFixed(1)} ${UNITS[power]}`;
}
