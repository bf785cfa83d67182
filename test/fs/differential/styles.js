// Makes a call of ./calls.js in each of node:fs's three styles, and describes what came of it.

import { LATEST_SET_TIME } from "./calls.js";

const HANDLE_METHODS = { fstat: "stat", ftruncate: "truncate", fchmod: "chmod", futimes: "utimes", fsync: "sync" };

const withCallback = (call, ...args) =>
  new Promise((resolve, reject) => call(...args, (error, ...results) => (error ? reject(error) : resolve(results))));

export const STYLES = {
  sync(fs, { name, args, onFile }) {
    if (!onFile) return fs[`${name}Sync`](...args);
    const fd = fs.openSync(...onFile);
    try {
      return fs[`${name}Sync`](fd, ...args);
    } finally {
      fs.closeSync(fd);
    }
  },
  async callback(fs, { name, args, onFile }) {
    if (!onFile) return withCallback(fs[name], ...args);
    const [fd] = await withCallback(fs.open, ...onFile);
    return withCallback(fs[name], fd, ...args).finally(() => withCallback(fs.close, fd));
  },
  async promise({ promises }, { name, args, onFile }) {
    if (!onFile) return promises[name](...args);
    const handle = await promises.open(...onFile);
    return handle[HANDLE_METHODS[name] ?? name](...args).finally(handle.close);
  },
};

export async function outcomeOf(fs, style, call) {
  // Each side gets buffers of its own to read into.
  const args = call.name.startsWith("read") && call.onFile ? call.args.map(copyBuffers) : call.args;
  try {
    return { value: describe(await STYLES[style](fs, { ...call, args })), args: describe(args) };
  } catch ({ name, code, errno, syscall, path, dest, message, reason }) {
    return { name, code, errno, syscall, path, dest, message: message.replace(` (${reason})`, "") };
  }
}

function copyBuffers(value) {
  return Array.isArray(value) ? value.map(copyBuffers) : ArrayBuffer.isView(value) ? value.map((item) => item) : value;
}

function describe(value) {
  if (typeof value !== "object" || value === null || value instanceof URL || value instanceof Date) return value;
  if (ArrayBuffer.isView(value)) return `${value.constructor.name} ${value.join()}`;
  if (Array.isArray(value)) return value.map(describe);
  if (value.readSync) return describeDir(value);
  if (value.parentPath) return [describe(value.name), `${value.parentPath}`, typeOf(value)];
  if (value.isFile) return describeStats(value);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, describe(item)]));
}

const typeOf = (entry) => ["isFile", "isDirectory", "isSymbolicLink"].find((test) => entry[test]());

/** A directory's size and link count depend on the host's filesystem, and a time that no call has set on the clock. */
function describeStats(stats) {
  const mtime = stats.mtimeMs <= LATEST_SET_TIME ? [stats.mtimeMs, stats.mtime, stats.mtimeNs] : "recent";
  return [typeOf(stats), stats.mode, mtime, ...(stats.isDirectory() ? [] : [stats.size, stats.nlink])];
}

function describeDir(dir) {
  const entries = [];
  for (let entry; (entry = dir.readSync());) entries.push(describe(entry));
  dir.closeSync();
  return entries.sort();
}

export function describeTree(fs, path) {
  const stats = fs.lstatSync(path);
  if (stats.isSymbolicLink()) return fs.readlinkSync(path);
  if (stats.isFile()) return [describeStats(stats), fs.readFileSync(path, "base64")];
  return [
    stats.mode,
    Object.fromEntries(fs.readdirSync(path).map((name) => [name, describeTree(fs, `${path}/${name}`)])),
  ];
}
