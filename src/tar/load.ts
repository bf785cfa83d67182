import { AT_FDCWD, O_DIRECTORY, O_PATH } from "../../assembly/abi/linux.js";
import { unlessAborted } from "../base/abort.js";
import { checkKnownOptions, checkOptions, refuseArguments, refuseGuards } from "../base/options.js";
import { type FileSystem, coreOf } from "../fs/file-system.js";
import { Budget } from "./budget.js";
import { checkPlan } from "./check.js";
import { openArchive } from "./detect.js";
import { BLOCK_SIZE, isHeader } from "./header.js";
import { findWhiteout, takeWhiteouts } from "./layer.js";
import { damaged, type TarProgress } from "./member.js";
import { reporterFor, type ProgressOptions, type Report } from "./options.js";
import { Plan } from "./plan.js";
import { TarReader } from "./reader.js";
import { chunksOf, type ByteReader, type ByteSource } from "../io/byte-source.js";
import { Unpacker } from "./unpack.js";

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
  if (coreOf(fs).stores.hasMounts) refuseArguments(extra, "loadTar()");
  else for (const argument of extra) refuseGuards(argument, "loadTar()");
  await loadArchive(fs, source, options);
}

/** `loadTar`, for the command. Resolves to the path of a whiteout that was loaded as a file, unless we saved it as one. */
export async function loadArchive(
  fs: FileSystem,
  source: TarSource,
  options: LoadTarOptions,
): Promise<string | undefined> {
  // Only a load that can reach a store can change real files.
  const check = coreOf(fs).stores.hasMounts ? checkKnownOptions : checkOptions;
  const report = reporterFor(options, "loadTar()", { directory: "any", layer: "boolean" }, check);
  const { directory = "/", layer, signal } = options;
  const { maxBytes, maxInodes } = fs.usage();
  const process = fs.process();
  try {
    process.close(process.openat(AT_FDCWD, directory, O_PATH | O_DIRECTORY));
    const plan = await unlessAborted(readPlan(source, new Budget(maxBytes, maxInodes), report), signal);
    if (layer) takeWhiteouts(plan.root);
    coreOf(fs).atomically("loadTar", () => {
      checkPlan(process, directory, plan.root);
      new Unpacker(process, directory, report).unpack(plan.root);
    });
    return plan.isSaved ? undefined : findWhiteout(plan.root);
  } finally {
    process.exit();
  }
}

async function readPlan(source: TarSource, budget: Budget, report: Report): Promise<Plan> {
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
