// One strace-like line for each call. Calls are wrapped only when a trace is asked for, so it costs nothing otherwise.

import { ERESTARTSYS, IOV_MAX, PATH_MAX } from "../../../assembly/abi/core.js";
import * as p1 from "../../../assembly/abi/preview1.js";
import { errnoName } from "../../base/errors.js";
import { decodeName, quoted } from "../../base/names.js";
import type { GuestMemory } from "./guest-memory.js";
import { type CallName, type Parameter, SIGNATURES, type WASICall } from "./signatures.js";

interface Tracer {
  memory: GuestMemory;
  explain(errno: number): string | undefined;
  /** Many calls never enter the core, so the core cannot know that its last refusal is out of date. */
  forgetReasons(): void;
  write(line: string): void;
}

/** `length` is the argument that follows a path's or an array's pointer. */
type Show = (value: number, memory: GuestMemory, length: number) => string;

const FILETYPES = ["unknown", "block", "character", "directory", "file", "socket", "socket", "symlink"];

const unsigned = (value: number | bigint): number | bigint =>
  typeof value === "bigint" ? BigInt.asUintN(64, value) : value >>> 0;
const hex = (value: number | bigint): string => `0x${unsigned(value).toString(16)}`;

function flags(...names: string[]): Show {
  return (value) => {
    const known = names.filter((_, bit) => value & (1 << bit));
    const others = value & ~((1 << names.length) - 1);
    return [...known, ...(others ? [hex(others)] : [])].join("|") || "0";
  };
}

const SHOW: Record<Parameter, Show> = {
  number: (value) => String(unsigned(value)),
  signed: String,
  pointer: hex,
  rights: hex,
  lookup: flags("FOLLOW"),
  oflags: flags("CREAT", "DIRECTORY", "EXCL", "TRUNC"),
  fdflags: flags("APPEND", "DSYNC", "NONBLOCK", "RSYNC", "SYNC"),
  fstflags: flags("ATIM", "ATIM_NOW", "MTIM", "MTIM_NOW"),
  whence: (value) => ["SET", "CUR", "END"][value] ?? String(value),
  path(pointer, memory, length) {
    const bytes = memory.bytes(pointer, length);
    return bytes ? quoted(decodeName(bytes.slice(0, PATH_MAX))) + (length > PATH_MAX ? "..." : "") : hex(pointer);
  },
  iovecs(pointer, memory, count) {
    const iovecs = count <= IOV_MAX && memory.record(pointer, count * p1.IOVEC_BYTES);
    if (!iovecs) return hex(pointer);
    let total = 0;
    for (let index = 0; index < count; index++)
      total += iovecs.getUint32(index * p1.IOVEC_BYTES + p1.IOVEC_LENGTH, true);
    return `<${total} bytes>`;
  },
  u32Out: (pointer, memory) => `[${memory.record(pointer, 4)!.getUint32(0, true)}]`,
  u64Out: (pointer, memory) => `[${memory.record(pointer, 8)!.getBigUint64(0, true)}]`,
  filestatOut(pointer, memory) {
    const filestat = memory.record(pointer, p1.FILESTAT_BYTES)!;
    const [nlink, size] = [p1.FILESTAT_NLINK, p1.FILESTAT_SIZE].map((field) => filestat.getBigUint64(field, true));
    return `{${FILETYPES[filestat.getUint8(p1.FILESTAT_FILETYPE)]}, nlink=${nlink}, size=${size}}`;
  },
};

export function traced(name: CallName, call: WASICall, tracer: Tracer): WASICall {
  return (...args: number[]) => {
    const finish = beginLine(name, args, tracer);
    if (name === "proc_exit") finish();
    tracer.forgetReasons();
    const errno = call(...args);
    if (errno !== ERESTARTSYS) finish(errno);
    return errno;
  };
}

/** Formats the arguments now, since the call may overwrite them. Returns a function that adds the results and writes the line. */
function beginLine(name: CallName, args: number[], { memory, explain, write }: Tracer): (errno?: number) => void {
  let next = 0;
  const shown = SIGNATURES[name].map((parameter: Parameter) => {
    const value = args[next++];
    const length = parameter === "path" || parameter === "iovecs" ? args[next++] >>> 0 : 0;
    const show = (): string => SHOW[parameter](value, memory, length);
    return parameter.endsWith("Out") ? (succeeded: boolean) => (succeeded ? show() : hex(value)) : show();
  });
  return (errno) => {
    const list = shown.map((item) => (typeof item === "string" ? item : item(errno === 0))).join(", ");
    const reason = errno && explain(errno);
    write(`${name}(${list}) = ${errno ? errnoName(errno) : (errno ?? "?")}${reason ? ` (${reason})` : ""}`);
  };
}
