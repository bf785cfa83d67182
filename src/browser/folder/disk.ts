// The folder as its handles show it, by paths from the top. A handle stands for a path and not for a file, so one that is
// kept stays good, and saves the round trip that would fetch it again.

import { isUtf8 } from "../../base/names.js";
import { RecentMap } from "../../base/recent-map.js";
import { failure, isAbsent, isNamed, whenFree } from "./errors.js";

export type Handle = FileSystemFileHandle | FileSystemDirectoryHandle;

const KEPT_HANDLES = 2048;

export const pathIn = (directory: string, name: string): string => (directory ? `${directory}/${name}` : name);

export function splitPath(path: string): [directory: string, name: string] {
  const slash = path.lastIndexOf("/");
  return [path.slice(0, Math.max(slash, 0)), path.slice(slash + 1)];
}

export class Disk {
  readonly #top: FileSystemDirectoryHandle & { queryPermission?(wanted: { mode: string }): Promise<string> };
  #handles = new RecentMap<string, Handle>(KEPT_HANDLES);

  constructor(top: FileSystemDirectoryHandle) {
    this.#top = top;
  }

  /** Asking first gives the error at `open` and not at `close`, and keeps a guest from making the browser prompt the user. */
  async mustBeWritable(): Promise<void> {
    const state = (await this.#top.queryPermission?.({ mode: "readwrite" })) ?? "granted";
    if (state !== "granted") throw failure("EACCES", "the page has no permission to write to the folder");
  }

  async directory(path: string): Promise<FileSystemDirectoryHandle> {
    const known = path ? this.#handles.get(path) : this.#top;
    return (known?.kind === "directory" ? known : await this.#fetch(path, true)) as FileSystemDirectoryHandle;
  }

  async file(path: string): Promise<FileSystemFileHandle> {
    const known = this.#handles.get(path);
    return (known?.kind === "file" ? known : await this.#fetch(path, false)) as FileSystemFileHandle;
  }

  /** A `File` cannot be read once the file has changed. */
  async snapshot(path: string): Promise<File> {
    const known = this.#handles.get(path);
    try {
      if (known?.kind === "file") return await known.getFile();
    } catch (error) {
      if (!isAbsent(error)) throw error;
    }
    return ((await this.#fetch(path, false)) as FileSystemFileHandle).getFile();
  }

  /** What is at `path` now. Nothing is, if the browser refuses the name. */
  async find(path: string): Promise<File | "directory" | undefined> {
    if (!isUtf8(path)) return undefined;
    const wasDirectory = this.#handles.get(path)?.kind === "directory";
    for (const isDirectory of [wasDirectory, !wasDirectory]) {
      try {
        return await (isDirectory ? this.#fetch(path, true).then(() => "directory" as const) : this.#findFile(path));
      } catch (error) {
        if (isNamed(error, "NotFoundError", "TypeError")) break;
        if (!isNamed(error, "TypeMismatchError")) throw error;
      }
    }
    this.forget(path);
    return undefined;
  }

  /** Each name, with whether it is a directory's. */
  async list(path: string): Promise<Map<string, boolean>> {
    const listing = new Map<string, boolean>();
    for await (const [name, handle] of (await this.directory(path)).entries()) {
      listing.set(name, handle.kind === "directory");
      this.#handles.set(pathIn(path, name), handle as Handle);
    }
    return listing;
  }

  /** Does nothing if it exists. */
  async make(path: string, isDirectory: boolean): Promise<void> {
    try {
      await this.#fetch(path, isDirectory, { create: true });
    } catch (error) {
      throw isNamed(error, "TypeError") ? failure("EINVAL", "the browser does not allow this name", error) : error;
    }
  }

  /** Never recursive: a picked folder may hold files that the browser does not list. */
  async remove(path: string): Promise<void> {
    const [parent, name] = splitPath(path);
    const directory = await this.directory(parent);
    try {
      await whenFree(() => directory.removeEntry(name));
    } catch (error) {
      throw isNamed(error, "InvalidModificationError") ? failure("ENOTEMPTY", "it has entries", error) : error;
    }
    this.forget(path);
  }

  forget(path: string): void {
    this.#handles.delete(path);
  }

  /** Moving a directory takes the handles below it along in some browsers. */
  forgetAll(): void {
    this.#handles = new RecentMap(KEPT_HANDLES);
  }

  /** Chromium gives a `File` for a directory too, so a kept handle cannot tell alone what is at its path. */
  async #findFile(path: string): Promise<File> {
    const known = this.#handles.get(path);
    const early = known?.kind === "file" ? known.getFile().catch(() => undefined) : undefined;
    const handle = (await this.#fetch(path, false)) as FileSystemFileHandle;
    return (await early) ?? handle.getFile();
  }

  async #fetch(path: string, isDirectory: boolean, options?: { create: true }): Promise<Handle> {
    const [above, name] = splitPath(path);
    const parent = await this.directory(above);
    const handle = await (isDirectory ? parent.getDirectoryHandle(name, options) : parent.getFileHandle(name, options));
    this.#handles.set(path, handle);
    return handle;
  }
}
