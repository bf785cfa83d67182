// Builds a stage's filesystem.

import { FileSystem, constants } from "wasi-linuxfs";
import { ADA, type Stage } from "./stages.js";

const { MS_BIND, MS_RDONLY, MS_REMOUNT } = constants;
/** Small, so that one file shows on the meter and a runaway guest soon gets ENOSPC. */
const LIMITS = { maxBytes: 16 * 2 ** 20, maxInodes: 20_000 };

export function createFiles({ entries, readOnlyView: view }: Stage): FileSystem {
  const fs = new FileSystem({ ...LIMITS, shared: crossOriginIsolated });
  for (const entry of entries()) create(fs, ...entry);
  fs.chownSync("/", ADA, ADA);
  if (view) {
    const root = fs.process();
    root.mount(view.source, view.target, null, MS_BIND);
    root.mount(null, view.target, null, MS_REMOUNT | MS_BIND | MS_RDONLY);
    root.exit();
  }
  return fs;
}

function create(fs: FileSystem, path: string, uid: number, mode: number, content?: string | Uint8Array): void {
  if (content === undefined) fs.mkdirSync(path);
  else fs.writeFileSync(path, content);
  fs.chownSync(path, uid, uid);
  fs.chmodSync(path, mode);
}
