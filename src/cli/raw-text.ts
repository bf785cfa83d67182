// Node decodes arguments and variables as UTF-8 and turns each stray byte into U+FFFD. Linux keeps the original bytes in
// /proc, so they are read from there and passed on as escapes (see ../base/names.ts).

import { readFileSync } from "node:fs";
import { unlessFailing } from "../base/errors.js";
import { decodeName, isUtf8 } from "../base/names.js";

const REPLACEMENT = "\ufffd";

export function commandArguments(): string[] {
  const args = process.argv.slice(2);
  if (!args.some((text) => text.includes(REPLACEMENT))) return args;
  // Node's own options come first, so take the last strings. They are compared because `--title` overwrites the whole
  // list.
  const raw = readStrings("/proc/self/cmdline").slice(-args.length);
  return args.every((text, index) => raw[index]?.toString() === text) ? raw.map(decodeName) : args;
}

export function hostVariable(name: string): string | undefined {
  const value = process.env[name];
  if (isUtf8(name) && !value?.includes?.(REPLACEMENT)) return value;
  const entries = readStrings("/proc/self/environ").map(decodeName);
  return entries.find((entry) => entry.startsWith(`${name}=`))?.slice(name.length + 1) ?? value;
}

/** The NUL-terminated strings in `file`. There are none if the system has no /proc, or Node may not read it. */
function readStrings(file: string): Buffer[] {
  const strings = unlessFailing(() => readFileSync(file, "latin1").split("\0").slice(0, -1)) ?? [];
  return strings.map((text) => Buffer.from(text, "latin1"));
}
