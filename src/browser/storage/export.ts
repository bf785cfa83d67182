// The last save as a tar archive, for a reader who does not hold the lock.

import { dispose } from "../../base/dispose.js";
import { FileSystem } from "../../fs/file-system.js";
import { saveTar } from "../../tar/save.js";
import { Log } from "./log.js";
import { Restorer } from "./restore.js";

/** A save in another tab can remove a file that is about to be read. Reading then starts again. */
const MOST_ATTEMPTS = 20;
/** If reading the same save fails this often, the cause is not another tab. */
const MOST_ATTEMPTS_ON_ONE_SAVE = 3;

export async function exportArchive(name: string): Promise<File | undefined> {
  const failedSaves: number[] = [];
  for (;;) {
    let log: Log | undefined;
    try {
      log = await Log.find(name);
      return await archiveOf(log, name);
    } catch (error) {
      failedSaves.push(log?.number ?? NaN);
      const repeats = failedSaves.filter((number) => number === log?.number).length;
      if (failedSaves.length === MOST_ATTEMPTS || repeats === MOST_ATTEMPTS_ON_ONE_SAVE) throw error;
    }
  }
}

async function archiveOf(log: Log, name: string): Promise<File | undefined> {
  // The stored file is copied, since it becomes unreadable at the next save.
  if (log.archive) return new File([await log.archive.arrayBuffer()], log.archive.name, log.archive);
  if (!log.head) return undefined;
  const fs = new FileSystem({ maxBytes: Infinity, maxInodes: Infinity });
  try {
    await Restorer.restore(log, fs, () => {});
    const archive = await new Response(saveTar(fs)).arrayBuffer();
    return new File([archive], `${name}.tar`, { type: "application/x-tar", lastModified: log.savedAt });
  } finally {
    fs[dispose]();
  }
}
