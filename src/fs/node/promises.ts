// `fs.promises`.

import { andThen } from "../../base/promises.js";
import { toPath } from "../conversions.js";
import type { Dirent } from "../stats.js";
import type { ReaddirOptions } from "../sync/types.js";
import { normalize } from "../path-text.js";
import { asyncDispose } from "../../base/dispose.js";
import { lstatOrThrow } from "./callbacks.js";
import { constants } from "./constants.js";
import type { AnyCall, Context } from "./context.js";
import { FileHandle } from "./file-handle.js";
import { promising } from "./later.js";
import { notImplemented } from "./stream-file.js";
import type { Streams } from "./streams.js";
import type { AllSyncCalls } from "./sync.js";
import { writeFile } from "./write-file.js";

/** The calls that resolve to just what the synchronous call returns. */
const PLAIN = `access chmod chown copyFile cp lchown link lutimes mkdir mkdtemp opendir readlink rename rm rmdir
  stat statfs symlink truncate unlink utimes`.split(/\s+/);

/** The calls of `fs` may wait. `closeNow` never does, and is for a call that has been aborted. */
export function promiseCallsOf(
  { locate, respell }: Context,
  fs: AllSyncCalls,
  closeNow: AnyCall,
  streams: Streams,
): Record<string, unknown> {
  const sync = fs as unknown as Record<string, AnyCall>;
  const glob = promising(fs.globSync);
  const open = promising(fs.openSync);
  const readFile = promising(fs.readFileSync);
  const writing = (call: AnyCall, flag: string): AnyCall => {
    const write = writeFile(fs, closeNow, call, flag);
    return (file, data, options) =>
      file instanceof FileHandle ? file.writeFile(data, options) : write(file, data, options);
  };
  return {
    ...Object.fromEntries(PLAIN.map((name) => [name, promising(sync[`${name}Sync`])])),
    appendFile: writing(fs.appendFileSync, "a"),
    constants,
    async *glob(pattern: unknown, options: unknown) {
      yield* (await glob(pattern, options)) as unknown[];
    },
    lchmod: promising(() => {
      throw notImplemented("lchmod()");
    }),
    lstat: promising(lstatOrThrow(fs)),
    mkdtempDisposable: promising((prefix, options) =>
      andThen(fs.mkdtempDisposableSync(prefix, options), ({ path }) => {
        const place = locate(path);
        const remove = promising(() => fs.rmSync(place, { recursive: true, force: true }));
        return { path, remove, [asyncDispose]: remove };
      }),
    ),
    open: async (path: unknown, flags: unknown, mode: unknown) =>
      new FileHandle(fs, streams, await open(path, flags, mode)),
    readdir: promising((path, options) =>
      andThen(sync.readdirSync(path, options), (all) => reorder(all, respell(toPath(path)), options)),
    ),
    readFile: (file: unknown, options: unknown) =>
      file instanceof FileHandle ? file.readFile(options) : readFile(file, options),
    realpath: promising(fs.realpathSync.native),
    writeFile: writing(fs.writeFileSync, "w"),
  };
}

/** Node's recursive `promises.readdir` has an order of its own: the directory that was found last is listed first. */
function reorder(entries: (string | Dirent)[], path: string, options?: ReaddirOptions): unknown[] {
  if (!options?.recursive || !/^utf-?8$/i.test(options.encoding ?? "utf8")) return entries;
  const pathOf = (entry: string | Dirent): string =>
    typeof entry === "string" ? entry : normalize(`${entry.parentPath}/${entry.name}`);
  const byDirectory = new Map<string, typeof entries>();
  for (const entry of entries) {
    const directory = normalize(`${pathOf(entry)}/..`);
    if (!byDirectory.has(directory)) byDirectory.set(directory, []);
    byDirectory.get(directory)!.push(entry);
  }
  const ordered: unknown[] = [];
  for (const pending = [options.withFileTypes ? normalize(path) : "."]; pending.length;) {
    for (const entry of byDirectory.get(pending.pop()!) ?? []) {
      ordered.push(entry);
      pending.push(pathOf(entry));
    }
  }
  return ordered;
}
