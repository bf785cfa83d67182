// Caches jco's output for a component. The entries hold code that the command runs, so only a folder that nobody else
// can write to is used. The cache only saves time: when it cannot be read or written, the command goes on without it.

import { createHash, randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { homedir } from "node:os";
import { isAbsolute, join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { unlessFailing } from "../base/errors.js";

const MOST_ENTRIES = 32;
const DIGEST_BYTES = 32;
const WRITABLE_BY_OTHERS = 0o022;
const ENTRY_OR_DRAFT = /^[0-9a-f]{64}(\.|$)/;

/** Returns the value that was stored for `inputs`. If there is none, calls `make` and stores its result. */
export async function cached<T>(inputs: (string | Uint8Array)[], make: () => Promise<T>): Promise<T> {
  const folder = unlessFailing(privateFolder);
  if (!folder) return make();
  const path = join(folder, digestOf(...inputs).toString("hex"));
  const kept = unlessFailing(() => read(path));
  if (kept) return kept as T;
  const value = await make();
  unlessFailing(() => write(path, value));
  unlessFailing(() => evict(folder));
  return value;
}

function userCacheFolder(): string {
  const { XDG_CACHE_HOME, LOCALAPPDATA } = process.env;
  if (XDG_CACHE_HOME && isAbsolute(XDG_CACHE_HOME)) return XDG_CACHE_HOME;
  if (process.platform === "win32" && LOCALAPPDATA) return LOCALAPPDATA;
  return join(homedir(), process.platform === "darwin" ? "Library/Caches" : ".cache");
}

function privateFolder(): string | undefined {
  const folder = join(userCacheFolder(), "wasi-linuxfs");
  if (!isAbsolute(folder)) return undefined;
  fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  return isPrivate(fs.statSync(folder)) ? folder : undefined;
}

/** Windows has no owner or mode to check, and keeps each user's cache folder private itself. */
function isPrivate({ uid, mode }: fs.Stats): boolean {
  return !process.geteuid || (uid === process.geteuid() && !(mode & WRITABLE_BY_OTHERS));
}

/** An entry begins with the digest of the rest, so an entry that a crash has cut short is ignored. */
function read(path: string): unknown {
  const fd = fs.openSync(path, "r");
  try {
    // Anyone who can write to a parent of the folder may have swapped the folder since it was checked.
    if (!isPrivate(fs.fstatSync(fd))) return undefined;
    const entry = fs.readFileSync(fd);
    const body = entry.subarray(DIGEST_BYTES);
    if (!digestOf(body).equals(entry.subarray(0, DIGEST_BYTES))) return undefined;
    unlessFailing(() => fs.futimesSync(fd, new Date(), new Date()));
    return deserialize(body);
  } finally {
    fs.closeSync(fd);
  }
}

function write(path: string, value: unknown): void {
  const body = serialize(value);
  const draft = `${path}.${randomUUID()}`;
  try {
    fs.writeFileSync(draft, Buffer.concat([digestOf(body), body]), { flag: "wx", mode: 0o600 });
    fs.renameSync(draft, path);
  } finally {
    fs.rmSync(draft, { force: true });
  }
}

/** Removes all but the most recently used entries. */
function evict(folder: string): void {
  const paths = fs.readdirSync(folder).flatMap((name) => (ENTRY_OR_DRAFT.test(name) ? join(folder, name) : []));
  const entries = paths.map((path) => ({ path, used: fs.statSync(path).mtimeMs })).sort((a, b) => b.used - a.used);
  for (const { path } of entries.slice(MOST_ENTRIES)) fs.rmSync(path, { force: true });
}

function digestOf(...inputs: (string | Uint8Array)[]): Buffer {
  return inputs.reduce((hash, input) => hash.update(input), createHash("sha256")).digest();
}
