// Builds a stage's filesystem, and saves it so that it can outlive this Worker.

import { FileSystem, constants } from "wasi-linuxfs";
import { loadTar, saveTar } from "wasi-linuxfs/tar";
import { ADA, type Stage } from "./stages.js";

const { MS_BIND, MS_RDONLY, MS_REMOUNT } = constants;
/** Small, so that one file shows on the meter and a runaway guest soon gets ENOSPC. */
const LIMITS = { maxBytes: 16 * 2 ** 20, maxInodes: 20_000 };

interface Files {
  fs: FileSystem;
  save(): Promise<Blob>;
}

/** `saved` takes the place of the stage's own entries. */
export async function prepareFiles({ entries, readOnlyView: view }: Stage, saved?: Blob): Promise<Files> {
  const fs = new FileSystem(LIMITS);
  if (saved) await loadTar(fs, saved.stream());
  else for (const entry of entries()) create(fs, ...entry);
  fs.chownSync("/", ADA, ADA);

  // An earlier guest may have taken the source away.
  const mounted = view && fs.lstatSync(view.source, { throwIfNoEntry: false })?.isDirectory();
  if (mounted) {
    const root = fs.process();
    root.mount(view.source, view.target, null, MS_BIND);
    root.mount(null, view.target, null, MS_REMOUNT | MS_BIND | MS_RDONLY);
    root.exit();
  }

  function save(): Promise<Blob> {
    // An archive would hold the view as a second copy of its files.
    const copy = mounted ? fs.fork() : fs;
    if (mounted) copy.unmount(view.target);
    return new Response(saveTar(copy)).blob();
  }
  return { fs, save };
}

function create(fs: FileSystem, path: string, uid: number, mode: number, content?: string | Uint8Array): void {
  if (content === undefined) fs.mkdirSync(path);
  else fs.writeFileSync(path, content);
  fs.chownSync(path, uid, uid);
  fs.chmodSync(path, mode);
}
