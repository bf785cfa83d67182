import type { FileData, PathLike } from "../conversions.js";
import { type Signal, toWriteOptions, throwIfAborted } from "../sync/options.js";
import type { SyncCalls, WriteFileOptions } from "../sync/types.js";
import type { AnyCall } from "./context.js";
import { promising } from "./later.js";

type Chunks = Iterable<FileData> | AsyncIterable<FileData>;
type Close = (fd: number) => void;
type Options = WriteFileOptions & { signal?: Signal };

/** Makes `promises.writeFile` or `promises.appendFile`, which also take their data from an iterable or a stream. */
export function writeFile(fs: SyncCalls, closeNow: Close, writeSync: AnyCall, defaultFlag: string): AnyCall {
  const write = promising(writeSync);
  return (file, data, options) => {
    if (!isChunks(data)) return write(file, data, options);
    return writeToPath(fs, closeNow, file, data, options, defaultFlag);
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
  options: unknown,
  defaultFlag: string,
): Promise<void> {
  // Opening may truncate the file, so the options are checked first.
  const { flag, mode, signal } = toWriteOptions(options) as Options;
  // The signal in the last argument of any call ends its wait for a store.
  const fd: number = await (fs.openSync as AnyCall)(path, flag ?? defaultFlag, mode, { signal });
  try {
    await writeChunks(fs, fd, chunks, options);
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

export async function writeChunks(fs: SyncCalls, fd: number, chunks: Chunks, options: unknown): Promise<void> {
  const { encoding, signal, flush } = toWriteOptions(options) as Options;
  const write = promising((chunk) => fs.writeFileSync(fd, chunk, { encoding, signal } as Options));
  for await (const chunk of chunks) {
    throwIfAborted(signal);
    await write(chunk);
  }
  throwIfAborted(signal);
  if (flush) await fs.fsyncSync(fd);
}
