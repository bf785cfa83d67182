// --load and --load-layer. An archive's format is told by its content, never by its name.

import { open } from "node:fs/promises";
import { join } from "../base/bytes.js";
import { hostPath } from "../base/host-names.js";
import { beginsZip } from "../base/formats.js";
import { printable } from "../base/names.js";
import { chunksOf, type Chunks } from "../io/byte-source.js";
import type { FileSystem } from "../node.js";
import { noSpace } from "../tar/budget.js";
import { beginsTar, peek } from "../tar/detect.js";
import { loadArchive, type Planner } from "../tar/load-archive.js";
import { planTar } from "../tar/load.js";
import { quote } from "../tar/member.js";
import { tell } from "./output.js";
import { withProgress } from "./progress.js";

/** What a zip in a pipe may take beyond the limit on file content, for its headers and names. */
const ROOM_FOR_HEADERS = 64 << 20;

export async function loadSnapshot(fs: FileSystem, file: string, layer: boolean): Promise<void> {
  if (file === "-") throw new Error("standard input is the guest's; name a file or a pipe");
  const handle = await open(hostPath(file));
  const chunks = chunksOf(handle.createReadStream({ autoClose: false, highWaterMark: 1 << 20 }), () => {});
  try {
    const stats = await handle.stat();
    if (stats.isDirectory()) throw new Error("it is a directory; mount it with --overlay, --read-only or --dir");
    const planner = await plannerFor(chunks, stats.isFile() ? file : undefined, fs.usage().maxBytes);
    let whiteout: string | undefined;
    await withProgress(stats.size, async (onProgress) => {
      whiteout = await loadArchive(fs, "load", planner, { layer, onProgress }, { layer: "boolean" });
    });
    if (whiteout === undefined) return;
    const found = `${printable(file)} has whiteouts, such as ${quote(whiteout)}`;
    tell(`${found}, which were loaded as files and deleted nothing; --load-layer applies them`);
  } finally {
    chunks.return().catch(() => {});
    await handle.close();
  }
}

/** `path` is absent for a pipe. */
async function plannerFor(chunks: Chunks, path: string | undefined, maxBytes: number): Promise<Planner> {
  const { head, all } = await peek(chunks);
  const asTar: Planner = (budget, report) => planTar(all, budget, report);
  // A zip's first file may happen to have tar's magic at the right place.
  if (beginsTar(head) && !beginsZip(head)) return asTar;
  const { endsAsZip, plannerOfZip } = await import("./load-zip.js");
  // A zip may have a program before it, as Python's .pyz has.
  if (!beginsZip(head) && !(path !== undefined && endsAsZip(path))) return asTar;
  return plannerOfZip(path ?? (await gather(all, maxBytes + ROOM_FOR_HEADERS)));
}

/** A zip is read from its end, so one that comes through a pipe must be held in memory. */
async function gather(chunks: Chunks, most: number): Promise<Uint8Array> {
  const parts = [];
  for await (const chunk of chunks) {
    if ((most -= chunk.length) < 0) throw noSpace("maxBytes");
    parts.push(chunk);
  }
  return join(parts);
}
