// The calls of node:fs that take a callback.

import { Buffer } from "#builtins";
import { copyOptions } from "../../base/options.js";
import { andThen } from "../../base/promises.js";
import { toDescriptor, toMode, toOwner, toPath, toSize } from "../conversions.js";
import type { AnyCall } from "./context.js";
import { type Callback, type Check, callLater, callingBack, takeCallback } from "./later.js";
import type { AllSyncCalls } from "./sync.js";

/** The calls whose callback gets just what the synchronous call returns. */
const PLAIN =
  `access appendFile chmod chown copyFile cp fchmod fchown fdatasync fstat fsync ftruncate futimes glob lchown
  link lutimes mkdir mkdtemp open opendir readdir readFile readlink rename rm rmdir stat statfs symlink
  truncate unlink utimes writeFile`.split(/\s+/);

/** The arguments that Node checks before it looks for the callback. */
const CHECKS: Record<string, Check[]> = {
  fchmod: [toDescriptor, toMode],
  fchown: [toDescriptor, (uid) => toOwner(uid, "uid"), (gid) => toOwner(gid, "gid")],
  ftruncate: [toDescriptor, (size = 0 as never) => toSize(size)],
  truncate: [toPath, (size = 0 as never) => toSize(size)],
};

const PROMISIFY = Symbol.for("nodejs.util.promisify.custom");
const DEFAULT_READ_SIZE = 16_384;

export function callbackCallsOf(fs: AllSyncCalls): Record<string, AnyCall> {
  const sync = fs as unknown as Record<string, AnyCall>;
  const close = callingBack(fs.closeSync);
  const read = callingBack(fs.readSync, [], countAndData);
  const exists = (...args: unknown[]): void => {
    const callback = takeCallback(args);
    const report = (found: boolean): void => callLater(() => callback(found));
    andThen(fs.existsSync(args[0] as string), report)?.catch(() => report(false));
  };
  return {
    ...Object.fromEntries(PLAIN.map((name) => [name, callingBack(sync[`${name}Sync`], CHECKS[name])])),
    lstat: callingBack(lstatOrThrow(fs)),
    close: (fd: number, callback: Callback = throwIfFailed) => close(fd, callback),
    exists: Object.assign(exists, { [PROMISIFY]: (path: unknown) => new Promise((done) => exists(path, done)) }),
    read: withPromisified(
      (...args: unknown[]) => {
        const callback = takeCallback(args, [toDescriptor]);
        const [fd, ...rest] = args;
        read(fd, ...withReadBuffer(rest), callback);
      },
      "bytesRead",
      "buffer",
    ),
    readv: transfer(fs.readvSync, "bytesRead", "buffers"),
    realpath: Object.assign(callingBack(fs.realpathSync), { native: callingBack(fs.realpathSync.native) }),
    write: transfer(fs.writeSync, "bytesWritten", "buffer"),
    writev: transfer(fs.writevSync, "bytesWritten", "buffers"),
  };
}

/** Node's asynchronous `lstat` has no `throwIfNoEntry`. */
export function lstatOrThrow(fs: AllSyncCalls): AnyCall {
  return (path, options) =>
    fs.lstatSync(path, options?.throwIfNoEntry === false ? { ...copyOptions(options), throwIfNoEntry: true } : options);
}

/** An asynchronous read may have its buffer among its options, or have none. Returns the arguments, buffer first. */
export function withReadBuffer(args: unknown[]): unknown[] {
  const [first] = args;
  if (ArrayBuffer.isView(first) || args.length > 1 || (typeof first !== "object" && first !== undefined)) return args;
  const { buffer = Buffer.alloc(DEFAULT_READ_SIZE) } = (first ?? {}) as { buffer?: unknown };
  return [buffer, first];
}

/** The callback of a read or a write gets the count, and then the buffer that the caller passed. */
function countAndData(count: number, args: unknown[]): unknown[] {
  return [count, args[1]];
}

function transfer(call: AnyCall, count: string, data: string): AnyCall {
  return withPromisified(callingBack(call, [toDescriptor], countAndData), count, data);
}

/** Makes `util.promisify(call)` resolve to an object that has the callback's two results under these names. */
function withPromisified(call: AnyCall, first: string, second: string): AnyCall {
  const promisified = (...args: unknown[]): Promise<object> =>
    new Promise((resolve, reject) => {
      call(...args, (error: unknown, a: unknown, b: unknown) =>
        error ? reject(error) : resolve({ [first]: a, [second]: b }),
      );
    });
  return Object.assign(call, { [PROMISIFY]: promisified });
}

function throwIfFailed(error: unknown): void {
  if (error) throw error;
}
