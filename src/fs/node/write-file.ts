import type { FileData, PathLike } from "../conversions.js";
import { type Signal, toWriteOptions, throwIfAborted } from "../sync/options.js";
import type { SyncCalls, WriteFileOptions } from "../sync/types.js";
import { promising } from "./later.js";
import type { AnyCall } from "./sync.js";

type Chunks = Iterable<FileData> | AsyncIterable<FileData>;
type Close = (fd: number) => void;
type Options = WriteFileOptions & { signal?: Signal };

/** Makes `promises.writeFile` or `promises.appendFile`, which also take their data from an iterable or a stream. */
export function writeFile(fs: SyncCalls, closeNow: Close, writeSync: AnyCall, defaultFlag: string): AnyCall {
  const write = promising(writeSync);
  return (file, data, options) => {
    if (!isChunks(data)) return write(file, data, options);
    const given: Options = typeof options === "string" ? { encoding: options } : (options ?? {});
    return writeToPath(fs, closeNow, file, data, { ...given, flag: given.flag ?? defaultFlag });
  };
}

export function isChunks(data: unknown): data is Chunks {
  if (typeof data !== "object" || !data || ArrayBuffer.isView(data)) return false;
  return Symbol.iterator in data || Symbol.asyncIterator in data;
}

async function writeToPath(
  fs: SyncCalls,
  closeNow: Close,
  path: PathLike,
  chunks: Chunks,
  options: Options,
): Promise<void> {
  // Opening may truncate the file, so the options are checked first.
  toWriteOptions(options);
  // The signal in the last argument of any call ends its wait for a store.
  const { flag, mode, signal } = options;
  const fd: number = await (fs.openSync as AnyCall)(path, flag, mode, { signal });
  try {
    await writeChunks(fs, () => fd, chunks, options);
  } catch (error) {
    try {
      await (signal?.aborted ? closeNow(fd) : fs.closeSync(fd));
    } catch {
      // The first error is the one to report.
    }
    throw error;
  }
  await fs.closeSync(fd);
}

/** `fd` is called for each chunk, because a `FileHandle` may be closed meanwhile and its number reused. */
export async function writeChunks(fs: SyncCalls, fd: () => number, chunks: Chunks, options: unknown): Promise<void> {
  const { encoding, signal, flush } = toWriteOptions(options) as Options;
  const write = promising((chunk) => fs.writeFileSync(fd(), chunk, { encoding, signal } as Options));
  for await (const chunk of chunks) {
    throwIfAborted(signal);
    await write(chunk);
  }
  throwIfAborted(signal);
  if (flush) await fs.fsyncSync(fd());
}
