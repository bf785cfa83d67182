// Where persistent filesystems live in the origin private file system (OPFS). Users' data is stored this way, so every
// later version has to read it, and has to take the same lock:
//
//   wasi-linuxfs/NAME.tar   what saveTar wrote, or an empty file if nothing has been saved yet
//   "wasi-linuxfs/NAME"     the Web Lock that whoever may write or remove that file holds

import { codedError, invalidType, invalidValue } from "../base/arguments.js";
import { errnoError } from "../base/errors.js";

const FOLDER = "wasi-linuxfs";
const SUFFIX = ".tar";
/** No lone surrogates, since two names would then share a file but not a lock. */
const VALID_NAME = /^[^/\\\p{Cc}\p{Cs}]{1,200}$/u;
/** What Chromium adds to a file's name for its next contents. */
const DRAFT_SUFFIX = /^(\.\d+)?\.crswap$/;
const COPY_ATTEMPTS = 3;

export function checkName(name: string): void {
  if (typeof name !== "string") throw invalidType("name", "a string", name);
  if (!VALID_NAME.test(name)) {
    throw invalidValue("name", "1 to 200 characters, with no slash, backslash or control character", name);
  }
}

/** Resolves to the function that unlocks. The browser also unlocks when the tab or Worker ends, however it ends. */
export async function lockArchive(name: string, patience: number): Promise<() => Promise<void>> {
  checkSupport();
  const options =
    patience === 0 ? { ifAvailable: true } : patience < Infinity && { signal: AbortSignal.timeout(patience) };
  const busy = errnoError("EBUSY", "open", name, undefined, "it is already open, here or in another tab or Worker");
  return new Promise((resolve, reject) => {
    const released: Promise<unknown> = navigator.locks
      .request(`${FOLDER}/${name}`, options || {}, (lock) => {
        if (!lock) return reject(busy);
        return new Promise<void>((unlock) => resolve(async () => void (unlock(), await released)));
      })
      .catch((error) => reject(options && options.signal?.aborted ? busy : error));
  });
}

export async function listArchives(): Promise<string[]> {
  const names = await entriesOf(await openFolder());
  return names.flatMap((entry) => (entry.endsWith(SUFFIX) ? [entry.slice(0, -SUFFIX.length)] : [])).sort();
}

/** Nothing, if nothing has been saved. */
export async function readArchive(name: string): Promise<File | undefined> {
  const handle = await (await openFolder()).getFileHandle(name + SUFFIX).catch(ignoreMissing);
  const file = await handle?.getFile();
  return file?.size ? file : undefined;
}

/** Like `readArchive`, for one who lacks the lock: the `File` of a stored archive is unreadable after the next save. */
export async function copyArchive(name: string): Promise<File | undefined> {
  for (let attempt = 1; ; attempt++) {
    try {
      const file = await readArchive(name);
      return file && new File([await file.arrayBuffer()], file.name, file);
    } catch (error) {
      if (attempt === COPY_ATTEMPTS) throw error;
    }
  }
}

/** The browser writes to a draft, and puts that in the file's place only once it is whole. */
export async function writeArchive(name: string, archive: ReadableStream<Uint8Array<ArrayBuffer>>): Promise<void> {
  try {
    const handle = await (await openFolder()).getFileHandle(name + SUFFIX, { create: true });
    await archive.pipeTo(await handle.createWritable());
  } catch (cause) {
    if ((cause as Error | undefined)?.name !== "QuotaExceededError") throw cause;
    const reason = "the site's storage is full; the last save is kept";
    throw Object.assign(errnoError("EDQUOT", "save", name, undefined, reason), { cause });
  }
}

export async function removeArchive(name: string): Promise<void> {
  await (await openFolder()).removeEntry(name + SUFFIX).catch(ignoreMissing);
  await removeDrafts(name);
}

/** A browser that was killed in a save leaves its draft, which would count against the quota for ever. */
export async function removeDrafts(name: string): Promise<void> {
  const folder = await openFolder();
  const file = name + SUFFIX;
  for (const entry of await entriesOf(folder)) {
    // The browser may be removing it too.
    if (entry.startsWith(file) && DRAFT_SUFFIX.test(entry.slice(file.length)))
      await folder.removeEntry(entry).catch(() => {});
  }
}

async function openFolder(): Promise<FileSystemDirectoryHandle> {
  checkSupport();
  return (await navigator.storage.getDirectory()).getDirectoryHandle(FOLDER, { create: true });
}

async function entriesOf(folder: FileSystemDirectoryHandle): Promise<string[]> {
  const names = [];
  for await (const name of folder.keys()) names.push(name);
  return names;
}

function ignoreMissing(error: Error): undefined {
  if (error.name !== "NotFoundError") throw error;
}

function checkSupport(): void {
  if (globalThis.navigator?.locks && "createWritable" in (globalThis.FileSystemFileHandle?.prototype ?? {})) return;
  const message =
    "PersistentFileSystem needs Web Locks and OPFS with createWritable(). " +
    "Browsers that have them offer them only to pages from https: or localhost.";
  throw codedError(new Error(message), "ERR_WASI_NO_STORAGE");
}
