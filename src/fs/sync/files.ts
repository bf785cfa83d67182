// Calls on a file's whole contents.

import { platform } from "#platform";
import { AT_FDCWD, O_CREAT, O_EXCL, O_RDONLY, O_RDWR, O_WRONLY } from "../../../assembly/abi/linux.js";
import { errnoError, hasCode } from "../../base/errors.js";
import { PERMISSIONS, isDirectory } from "../../base/modes.js";
import { copyOptions } from "../../base/options.js";
import { readStatMs } from "../../core/records.js";
import { CHUNK_SIZE, LARGE_CHUNK_SIZE, closing, open, readAll, writeAll } from "../contents.js";
import type { FileData, Mode, OpenMode, PathLike } from "../conversions.js";
import { named, toBytes, toDescriptor, toMode, toOpenFlags, toPath, toSize } from "../conversions.js";
import { isReplaying, loop, once, step } from "../replay.js";
import { readIdentity } from "../stats.js";
import { toEncodingOptions, toWriteOptions, toModeBits } from "./options.js";
import type { Caller, WriteFileOptions } from "./types.js";

const COPYFILE_EXCL = 1;
const COPYFILE_FICLONE_FORCE = 4;

export function readFileSync(caller: Caller, file: PathLike | number, options?: unknown): Uint8Array | string {
  const { encoding, flag } = toEncodingOptions<WriteFileOptions>(options);
  const bytes = withFile(caller, file, flag ?? O_RDONLY, 0o666, (fd) => readAll(caller, fd, typeof file !== "number"));
  return encoding ? platform.decodeText(bytes, encoding) : platform.wrapBytes(bytes);
}

export function writeFileSync(caller: Caller, file: PathLike | number, data: FileData, options?: unknown): void {
  const { encoding, flag, mode, flush } = toWriteOptions(options);
  // Text is encoded only once. Bytes are not kept, since a later run has a copy that the caller cannot change.
  const bytes =
    isReplaying() && typeof data === "string" ? once(() => toBytes(data, encoding)) : toBytes(data, encoding);
  withFile(caller, file, flag ?? "w", mode ?? 0o666, (fd) => {
    writeAll(caller, fd, bytes);
    if (flush) step(() => caller.process.fsync(fd));
  });
}

export function appendFileSync(caller: Caller, file: PathLike | number, data: FileData, options?: unknown): void {
  const given = toWriteOptions(options);
  caller.fs.writeFileSync(file, data, { ...copyOptions(given), flag: given.flag ?? "a" });
}

export function truncateSync(caller: Caller, path: PathLike | number, size: number = 0): void {
  const length = toSize(size);
  withFile(caller, path, O_RDWR, 0, (fd) => step(() => caller.process.ftruncate(fd, length)));
}

export function copyFileSync(caller: Caller, source: PathLike, destination: PathLike, mode?: number | null): void {
  const [from, to, flags] = [toPath(source, "src"), toPath(destination, "dest"), toModeBits(mode)];
  named("copyfile", [from, to], () =>
    closing(caller, open(caller, from, O_RDONLY), (fd) => copyTo(caller, fd, to, flags)),
  );
}

function copyTo(caller: Caller, source: number, path: string, flags: number): void {
  const { task, process } = caller;
  const describe = (fd: number) =>
    step(() => {
      task.check(task.enter().fstat(fd), "fstat");
      return { stat: readStatMs(task.core), identity: readIdentity(task.core) };
    });
  const { stat, identity } = describe(source);
  const permissions = stat.mode & PERMISSIONS;
  const [target, isNew] = openTarget(caller, path, permissions, (flags & COPYFILE_EXCL) !== 0);
  try {
    closing(caller, target, () => {
      if (describe(target).identity === identity) return;
      if (isDirectory(stat)) throw errnoError("EISDIR");
      if (flags & COPYFILE_FICLONE_FORCE) throw errnoError("ENOTSUP");
      step(() => process.ftruncate(target, 0));
      step(() => process.fchmod(target, permissions));
      const most = isReplaying() ? LARGE_CHUNK_SIZE : CHUNK_SIZE;
      const chunk = once(() => new Uint8Array(Math.min(stat.size || CHUNK_SIZE, most)));
      loop(() => {
        const count = step(() => process.read(source, chunk));
        writeAll(caller, target, chunk.subarray(0, count));
        return count > 0;
      });
    });
  } catch (error) {
    // Node removes the destination of a failed copy even if the user had it before. Only a new one is removed here.
    if (isNew) step(() => task.enter().unlinkat(AT_FDCWD, task.path(path), 0));
    throw error;
  }
}

function openTarget(caller: Caller, path: string, mode: number, mustBeNew: boolean): [fd: number, isNew: boolean] {
  try {
    return [open(caller, path, O_WRONLY | O_CREAT | O_EXCL, mode), true];
  } catch (error) {
    if (mustBeNew || !hasCode(error, "EEXIST")) throw error;
    return [open(caller, path, O_WRONLY | O_CREAT, mode), false];
  }
}

function withFile<T>(caller: Caller, file: PathLike | number, flags: OpenMode, mode: Mode, use: (fd: number) => T): T {
  if (Number.isInteger(file)) return use(toDescriptor(file as number));
  return closing(caller, open(caller, toPath(file as PathLike), toOpenFlags(flags), toMode(mode)), use);
}
