import { isSymlink } from "../base/modes.js";
import type { FileSystem } from "../fs/file-system.js";
import type { Budget } from "./budget.js";
import { openArchive } from "./detect.js";
import { BLOCK_SIZE, isHeader } from "./header.js";
import { loadArchive } from "./load-archive.js";
import { damaged, type TarProgress } from "./member.js";
import type { ProgressOptions, Report } from "./options.js";
import { checkTarget, Plan } from "./plan.js";
import { TarReader } from "./reader.js";
import { chunksOf, type ByteReader, type ByteSource } from "../io/byte-source.js";

export type TarSource = ByteSource;

export interface LoadTarOptions extends ProgressOptions {
  /** The existing directory to unpack into. The default is "/". */
  directory?: string;
  /** Applies the archive as a container layer: its whiteouts, such as `.wh.NAME`, delete files that are already there. */
  layer?: boolean;
}

const LONGEST_TAIL = 16 << 20;

/**
 * Unpacks a tar archive, plain or gzipped, into `fs`. The whole archive is read and checked first and then unpacked in
 * one synchronous step, so no guest or thread sees a part of it. After a failure `fs` is as it was.
 *
 * @example
 * ```js
 * import { FileSystem } from "wasi-linuxfs";
 * import { loadTar, saveTar } from "wasi-linuxfs/tar";
 *
 * const archive = saveTar(FileSystem.fromJSON({ "/main.py": "print(1)" }));
 * const fs = FileSystem.fromJSON({ "/app": null });
 * await loadTar(fs, archive, { directory: "/app" });
 * console.log(fs.readFileSync("/app/main.py", "utf8"));
 * ```
 * ```text
 * print(1)
 * ```
 */
export function loadTar(fs: FileSystem, source: TarSource, options?: LoadTarOptions): Promise<void>;
export async function loadTar(
  fs: FileSystem,
  source: TarSource,
  options: LoadTarOptions = {},
  ...extra: unknown[]
): Promise<void> {
  await loadArchive(
    fs,
    "loadTar",
    (budget, report) => planTar(source, budget, report),
    options,
    { layer: "boolean" },
    extra,
  );
}

export async function planTar(source: TarSource, budget: Budget, report: Report): Promise<Plan> {
  const plan = new Plan(budget);
  const progress: TarProgress = { stage: "reading", members: 0, bytes: 0 };
  const chunks = chunksOf(source, (length) => {
    progress.bytes += length;
    report({ ...progress });
  });
  let reader;
  try {
    const { bytes, gzipped } = await openArchive(chunks);
    reader = new TarReader(bytes, budget);
    for (let member; (member = await reader.nextMember()); progress.members++) {
      if (isSymlink(member)) checkTarget(member.target);
      plan.add(member, await reader.readContent(member));
    }
    await readTail(bytes, gzipped);
    report(progress);
    plan.isSaved = reader.isSaved;
    return plan;
  } catch (error) {
    throw reader ? reader.locate(error) : error;
  } finally {
    // Not awaited, because a source that has stalled would keep the load from ending.
    chunks.return().catch(() => {});
  }
}

/**
 * Reads on past the end marker, to reach gzip's checksum and to refuse further members, which would otherwise be lost.
 */
async function readTail(bytes: ByteReader, gzipped: boolean): Promise<void> {
  for (const end = bytes.position + LONGEST_TAIL; bytes.position < end;) {
    const block = await bytes.read(BLOCK_SIZE);
    if (block.length < BLOCK_SIZE) return;
    if (isHeader(block)) {
      throw damaged("more members follow the end marker: the archive is damaged, or two are joined");
    }
  }
  if (gzipped) throw damaged("the gzip data goes on far past the end of the archive");
}
