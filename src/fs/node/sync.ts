// The synchronous half of `nodeFs`: the filesystem's own calls, and those that a `FileSystem` does not have.

import { asBuffer } from "#builtins";
import { dispose } from "../../base/dispose.js";
import { copyOptions } from "../../base/options.js";
import type { OpenMode, PathLike } from "../conversions.js";
import type { Dirent } from "../stats.js";
import type { FilePosition, SyncCalls } from "../sync/types.js";
import { toLinuxFlags } from "./constants.js";
import type { AnyCall, Context } from "./context.js";
import { cpSync } from "./cp.js";
import { type Dir, opendirSync } from "./dir.js";
import { globSync } from "./glob.js";
import { readvSync, writevSync } from "./vectors.js";

export interface AllSyncCalls extends SyncCalls {
  realpathSync: SyncCalls["realpathSync"] & { native: SyncCalls["realpathSync"] };
  readvSync(fd: number, buffers: readonly ArrayBufferView[], position?: FilePosition): number;
  writevSync(fd: number, buffers: readonly ArrayBufferView[], position?: FilePosition): number;
  cpSync(source: PathLike, destination: PathLike, options?: unknown): void;
  opendirSync(path: PathLike, options?: unknown): Dir;
  globSync(pattern: string | string[], options?: unknown): (string | Dirent)[];
  mkdtempDisposableSync(prefix: PathLike, options?: unknown): { path: string; remove(): void };
}

export function syncCallsOf(context: Context): AllSyncCalls {
  const own = context.calls as Record<keyof SyncCalls, AnyCall>;
  const { native } = own.realpathSync as AllSyncCalls["realpathSync"];
  const calls: AllSyncCalls = {
    ...own,
    openSync: (path, flags, mode) => own.openSync(path, toLinuxFlags(flags), mode),
    readFileSync: ((file, options) => withBuffer(own.readFileSync(file, withLinuxFlag(options)))) as AnyCall,
    writeFileSync: (file, data, options) => own.writeFileSync(file, data, withLinuxFlag(options)),
    appendFileSync: (file, data, options) => own.appendFileSync(file, data, withLinuxFlag(options)),
    readdirSync: ((path, options) => own.readdirSync(path, options).map(withBufferName)) as AnyCall,
    readlinkSync: returningBuffer(own.readlinkSync),
    mkdtempSync: returningBuffer(own.mkdtempSync),
    realpathSync: Object.assign(returningBuffer(own.realpathSync), { native: returningBuffer(native) }),
    readvSync: (fd, buffers, position) => readvSync(own, fd, buffers, position),
    writevSync: (fd, buffers, position) => writevSync(own, fd, buffers, position),
    cpSync: (source, destination, options) => cpSync(context, calls, source, destination, options),
    opendirSync: (path, options) => opendirSync(calls, path, options),
    globSync: (pattern, options) => globSync(context, calls, pattern, options),
    mkdtempDisposableSync(prefix, options) {
      const path: string = own.mkdtempSync(prefix, options);
      const place = context.locate(path);
      const remove = (): void => own.rmSync(place, { recursive: true, force: true });
      return { path, remove, [dispose]: remove };
    },
  };
  return calls;
}

function withLinuxFlag(options: unknown): unknown {
  const flag = (options as { flag?: OpenMode } | undefined)?.flag;
  return typeof flag === "number" ? { ...copyOptions(options as object), flag: toLinuxFlags(flag) } : options;
}

function withBuffer(result: string | Uint8Array): string | Uint8Array {
  return typeof result === "string" ? result : asBuffer(result);
}

function withBufferName(entry: string | Uint8Array | Dirent<string | Uint8Array>): unknown {
  if (typeof entry === "string" || ArrayBuffer.isView(entry)) return withBuffer(entry);
  entry.name = withBuffer(entry.name);
  return entry;
}

function returningBuffer(call: AnyCall): AnyCall {
  return (path, options) => withBuffer(call(path, options));
}
