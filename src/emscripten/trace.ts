// One strace-like line for each call. Methods are wrapped only when a trace is asked for, so it costs nothing otherwise.

import { errnoName } from "../base/errors.js";
import { quoted } from "../base/names.js";
import type { GlueError, GlueStat, GlueStream } from "./glue.js";
import { CoreNode } from "./nodes.js";
import { withoutToken } from "./routes.js";

type Method = (...args: never[]) => unknown;

const SHOW: Record<string, (value: never) => string> = {
  path: (path: unknown) => quoted(withoutToken(path instanceof CoreNode ? path.where : String(path))),
  stream: (stream: GlueStream) => String(stream?.fd),
  octal: (value: unknown) => (typeof value === "number" ? `0${value.toString(8)}` : quoted(String(value))),
  number: (value: unknown) => String(Number(value)),
  nofollow: (value: unknown) => (value ? "NOFOLLOW" : ""),
};

/** How to show each argument of the methods that are traced. `_` leaves one out. */
const PARAMETERS: Record<string, string> = {
  allocate: "stream number number",
  chdir: "path",
  chmod: "path octal nofollow",
  chown: "path number number nofollow",
  close: "stream",
  fchmod: "number octal",
  fchown: "number number number",
  fstat: "number",
  fsync: "stream",
  ftruncate: "number number",
  link: "path path",
  llseek: "stream number number",
  lookupPath: "path",
  mkdir: "path octal",
  mknod: "path octal number",
  mmap: "stream number number",
  mount: "_ _ path",
  msync: "stream _ number number",
  open: "path octal octal",
  read: "stream _ _ number number",
  readdir: "path",
  readlink: "path",
  rename: "path path",
  rmdir: "path",
  stat: "path nofollow",
  statfs: "path",
  symlink: "path path",
  truncate: "path number",
  unlink: "path",
  unmount: "path",
  utime: "path number number nofollow",
  write: "stream _ _ number number",
};

const RESULTS: Record<string, (result: never) => string> = {
  open: (stream: GlueStream) => String(stream.fd),
  readdir: (names: string[]) => `<${names.length} names>`,
  readlink: quoted,
  stat: showStat,
  fstat: showStat,
};

/** Wraps the methods of each of `tables` in place. A call that one of them makes gets no line of its own. */
export function addTrace(tables: object[], write: (line: string) => void): void {
  let isInside = false;
  const traced =
    (name: string, method: Method): Method =>
    (...args) => {
      if (isInside) return method(...args);
      const shown = PARAMETERS[name]
        .split(" ")
        .map((kind, index) => args[index] !== undefined && SHOW[kind]?.(args[index]));
      let outcome = "?";
      isInside = true;
      try {
        const result = method(...args);
        outcome = RESULTS[name]?.(result as never) ?? String(typeof result === "number" ? result : 0);
        return result;
      } catch (error) {
        const { errno, code = errnoName(errno), reason } = error as GlueError;
        outcome = `${code ?? "?"}${reason ? ` (${reason})` : ""}`;
        throw error;
      } finally {
        // The callback may print through the program's own streams.
        try {
          write(`${name}(${shown.filter(Boolean).join(", ")}) = ${outcome}`);
        } finally {
          isInside = false;
        }
      }
    };
  for (const table of tables as Record<string, Method>[]) {
    for (const name in table) if (name in PARAMETERS) table[name] = traced(name, table[name]);
  }
}

function showStat({ mode, size }: GlueStat): string {
  return `{mode=0${mode.toString(8)}, size=${size}}`;
}
