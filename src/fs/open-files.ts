import type { Pointer } from "../core/calls.js";
import type { Core } from "../core/core.js";
import { type Stat, readExactIno, readStat } from "../core/records.js";
import { FIRST_DESCRIPTOR } from "./conversions.js";

export interface OpenFile extends Pick<Stat, "dev" | "ino" | "mode" | "nlink" | "uid" | "gid" | "size"> {
  /** The current or last path of the name through which its first holder opened it. */
  path: string;
  /** A holder's name is a guest's first argument, "process" for a `Process`, or "host" for `openSync`. */
  holders: { name: string; uid: number; fd: number }[];
}

/** The name of the task behind a `FileSystem`'s own calls. No program's name has a NUL in it. */
export const HOST_TASK = "\0host";

/** Every file that any task of any thread has open. No other thread may run meanwhile. */
export function listOpenFiles(core: Core): OpenFile[] {
  const { calls } = core;
  const tasks: Pointer[] = [];
  for (let task = calls.nextTask(0); task; task = calls.nextTask(task)) tasks.push(task);

  const files = new Map<string, OpenFile>();
  for (const task of tasks.reverse()) {
    const holderUid = calls.describeTask(task) >>> 0;
    const name = core.takePath().slice(1);
    for (let fd = 0; calls.enter(task) === 0 && (fd = calls.findOpenFile(fd)) >= 0; fd++) {
      const path = core.takePath();
      const { dev, ino, mode, nlink, uid, gid, size } = readStat(core);
      const identity = `${dev}:${readExactIno(core)}`;
      const file = files.get(identity) ?? { path, dev, ino, mode, nlink, uid, gid, size, holders: [] };
      files.set(identity, file);
      const isHost = name === HOST_TASK;
      file.holders.push({ name: isHost ? "host" : name, uid: holderUid, fd: isHost ? fd + FIRST_DESCRIPTOR : fd });
    }
  }
  return [...files.values()];
}
