// The origin private file system (OPFS), and the Web Lock that guards each stored filesystem. Every version of this
// package has to use the same folder and take the same lock.

import { codedError, invalidType, invalidValue } from "../../base/arguments.js";
import { errnoError } from "../../base/errors.js";

const FOLDER = "wasi-linuxfs";
/** Lone surrogates are refused, since two names could then share a file but not a lock. */
const VALID_NAME = /^[^/\\\p{Cc}\p{Cs}]{1,200}$/u;

export type Folder = FileSystemDirectoryHandle;
export type Bytes = Uint8Array<ArrayBuffer>;

export function checkName(name: string): void {
  if (typeof name !== "string") throw invalidType("name", "a string", name);
  if (!VALID_NAME.test(name)) {
    throw invalidValue("name", "1 to 200 characters, with no slash, backslash or control character", name);
  }
}

/**
 * Waits up to `wait` milliseconds for the lock, and resolves to the function that unlocks. The browser also unlocks when
 * the tab or Worker ends, however it ends. Once the site's storage has been cleared, a second tab may get the lock too.
 */
export async function lock(name: string, wait: number, signal?: AbortSignal): Promise<() => Promise<void>> {
  checkSupport();
  signal?.throwIfAborted();
  const busy = errnoError("EBUSY", "open", name, undefined, "it is already open, here or in another tab or Worker");
  const waiting = new AbortController();
  const timeout = wait > 0 && wait < Infinity ? AbortSignal.timeout(wait) : undefined;
  const giveUp = (): void => waiting.abort(signal?.aborted ? signal.reason : busy);
  for (const source of [signal, timeout]) source?.addEventListener("abort", giveUp);
  try {
    return await new Promise((resolve, reject) => {
      const options = wait === 0 ? { ifAvailable: true } : { signal: waiting.signal };
      const released: Promise<unknown> = navigator.locks
        .request(`${FOLDER}/${name}`, options, (granted) => {
          if (!granted) return reject(busy);
          return new Promise<void>((unlock) => resolve(async () => void (unlock(), await released)));
        })
        .catch((error) => reject(waiting.signal.aborted ? waiting.signal.reason : explained(error)));
    });
  } finally {
    for (const source of [signal, timeout]) source?.removeEventListener("abort", giveUp);
  }
}

/** The folder that holds every stored filesystem. */
export async function openTopFolder(): Promise<Folder> {
  checkSupport();
  return (await openRoot()).getDirectoryHandle(FOLDER, { create: true });
}

/** Like `openTopFolder`, but makes nothing, and so works when the quota is full. */
export async function findTopFolder(): Promise<Folder | undefined> {
  return (await openRoot()).getDirectoryHandle(FOLDER).catch(ignoreMissing);
}

async function openRoot(): Promise<Folder> {
  if (!globalThis.navigator?.storage) checkSupport();
  try {
    return await navigator.storage.getDirectory();
  } catch (error) {
    throw explained(error);
  }
}

function explained(cause: unknown): unknown {
  if ((cause as Error | undefined)?.name !== "SecurityError") return cause;
  const message =
    "PersistentFileSystem needs storage, which the browser denies to this page. A sandboxed frame gets it only with " +
    '"allow-same-origin", and can otherwise send the archive from saveTar() to its parent. The user may also have ' +
    "blocked the site's data.";
  return codedError(new Error(message, { cause }), "ERR_WASI_NO_STORAGE");
}

export async function namesIn(folder: Folder): Promise<string[]> {
  const names = [];
  for await (const name of folder.keys()) names.push(name);
  return names;
}

/** Resolves to nothing if there is no such file. The `File` becomes unreadable once the file is changed or removed. */
export async function findFile(folder: Folder, name: string): Promise<File | undefined> {
  return (await folder.getFileHandle(name).catch(ignoreMissing))?.getFile();
}

export async function bytesOf(file: Blob): Promise<Bytes> {
  return new Uint8Array(await file.arrayBuffer());
}

export async function writeFile(folder: Folder, name: string, bytes: Bytes): Promise<void> {
  const stream = await (await folder.getFileHandle(name, { create: true })).createWritable();
  try {
    // Copies a partial view, because WebKit would write its whole underlying buffer.
    await stream.write(bytes.length === bytes.buffer.byteLength ? bytes : bytes.slice());
    await stream.close();
  } catch (error) {
    // A file cannot be removed while a stream is open on it.
    await stream.abort().catch(() => {});
    throw error;
  }
}

export function remove(folder: Folder, name: string): Promise<void> {
  return folder.removeEntry(name, { recursive: true }).catch(ignoreMissing);
}

export function isQuotaError(error: unknown): boolean {
  return (error as Error | undefined)?.name === "QuotaExceededError";
}

/** Resolves to false if `writing` fails because the quota is full. */
export async function fits(writing: Promise<void>): Promise<boolean> {
  try {
    await writing;
    return true;
  } catch (error) {
    if (isQuotaError(error)) return false;
    throw error;
  }
}

/** By how many bytes the site is over its quota, if the browser admits that it is. Some overstate the quota. */
export async function findExcess(): Promise<number | undefined> {
  const { usage = 0, quota = Infinity } = (await navigator.storage.estimate?.().catch(() => {})) ?? {};
  return usage >= quota ? usage - quota : undefined;
}

export function isMissing(error: unknown): boolean {
  return (error as Error | undefined)?.name === "NotFoundError";
}

export function ignoreMissing(error: unknown): undefined {
  if (!isMissing(error)) throw error;
}

function checkSupport(): void {
  if (globalThis.navigator?.locks && "createWritable" in (globalThis.FileSystemFileHandle?.prototype ?? {})) return;
  const message =
    "PersistentFileSystem needs Web Locks and OPFS with createWritable(). " +
    "Browsers that have them offer them only to pages from https: or localhost.";
  throw codedError(new Error(message), "ERR_WASI_NO_STORAGE");
}
