import { invalidType } from "../../base/arguments.js";
import { refuseArguments } from "../../base/options.js";
import { swapCase } from "../../stores/common/spelling.js";
import type { AsyncStore } from "../../stores/contract.js";
import { isLeftover } from "../../stores/node-fs/disk/leftovers.js";
import { FolderDirectory } from "./directory.js";
import { Disk } from "./disk.js";
import { Folder } from "./folder.js";
import { clearHidden } from "./leftovers.js";
import { entriesOf } from "./names.js";
import type { OpenFile } from "./open-file.js";

/** A `FileSystemDirectoryHandle`, in a form that needs no DOM types. It must also have `entries()`. */
export interface DirectoryHandleLike {
  readonly kind: "directory";
  getFileHandle(name: string, options?: { create?: boolean }): Promise<unknown>;
  getDirectoryHandle(name: string, options?: { create?: boolean }): Promise<unknown>;
  removeEntry(name: string): Promise<void>;
}

const NEEDED = ["getFileHandle", "getDirectoryHandle", "entries"];

/**
 * A store for a folder that the user has picked, or one in the origin private file system. Its files stay ordinary files,
 * and are read only as they are used. It waits, so guests need `startAsync` or `run`.
 *
 * @example
 * ```js browser
 * import { FileSystem } from "wasi-linuxfs";
 * import { directoryHandleStore } from "wasi-linuxfs/browser";
 * import { nodeFs } from "wasi-linuxfs/fs";
 *
 * const handle = await navigator.storage.getDirectory();
 * const fs = new FileSystem();
 * fs.mount("/project", await directoryHandleStore(handle));
 * await nodeFs(fs).promises.writeFile("/project/notes.txt", "kept");
 * const file = await (await handle.getFileHandle("notes.txt")).getFile();
 * console.log(await file.text());
 * ```
 *
 * ```text
 * kept
 * ```
 */
export function directoryHandleStore(handle: DirectoryHandleLike): Promise<AsyncStore>;
export async function directoryHandleStore(handle: DirectoryHandleLike, ...extra: unknown[]): Promise<AsyncStore> {
  const given = handle as unknown as Record<string, unknown> | undefined;
  if (NEEDED.some((method) => typeof given?.[method] !== "function")) {
    const expected =
      "a FileSystemDirectoryHandle, as showDirectoryPicker() or navigator.storage.getDirectory() resolves to";
    throw invalidType("handle", expected, handle);
  }
  refuseArguments(extra, "directoryHandleStore()");
  const folder = new Folder<OpenFile>(new Disk(handle as FileSystemDirectoryHandle));
  const { top } = folder.nodes;
  await folder.turns.alone(() => survey(folder));
  return {
    facts: { inodeSpace: folder, ignoresCase: () => top.ignoresCase ?? false },
    open: () => new FolderDirectory(folder, top),
  };
}

/** Learns what the store must be able to say at once, and clears up after tabs that were closed. */
async function survey(folder: Folder<OpenFile>): Promise<void> {
  const { disk, nodes, spellings } = folder;
  const listing = await disk.list("");
  const sample = entriesOf(folder, nodes.top, listing).find(({ name }) => swapCase(name) !== name);
  if (sample) await spellings.trueName(nodes.top, sample.name).catch(() => {});
  const leftovers = [...listing.keys()].filter(isLeftover);
  if (leftovers.length === 0) return;
  await disk
    .mustBeWritable()
    .then(() => clearHidden(disk, "", leftovers))
    .catch(() => {});
}
