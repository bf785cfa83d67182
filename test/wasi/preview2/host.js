// The usual start of a preview 2 test: the imports of a guest on the checking build, called as jco's code would.

import { onTestFinished } from "vitest";
import { FileSystem, verify, WASIPreview2 } from "#checked";

export const FOLLOW = { symlinkFollow: true };
export const READ_WRITE = { read: true, write: true };

export const bytes = (text) => new TextEncoder().encode(text);
export const text = (data) => new TextDecoder().decode(data);
export const drop = (resource) => resource[Symbol.dispose]();

/** `files` is a `FileSystem`, or JSON for a new one. The core is audited when the test ends. */
export function hostOn(files = {}, options = {}, WASI = WASIPreview2) {
  const fs = files instanceof FileSystem ? files : FileSystem.fromJSON(files);
  const wasi = new WASI({ fs, preopens: { "/": "/" }, stdin: "", ...options });
  onTestFinished(() => {
    wasi.close();
    verify(fs);
  });
  const imports = wasi.getImportObject();
  const [[root]] = imports["wasi:filesystem/preopens"].getDirectories();
  const open = (path, openFlags = {}, flags = READ_WRITE) => root.openAt(FOLLOW, path, openFlags, flags);
  return { fs, wasi, imports, root, open };
}

/** The error that the guest would get: an `error-code`, or for a stream "closed" or the code of the failure. */
export function outcome(call) {
  try {
    call();
    return "ok";
  } catch (thrown) {
    if (thrown instanceof Error) throw thrown;
    return thrown.val?.toDebugString() ?? thrown.tag ?? thrown;
  }
}

export function* names(descriptor) {
  const listing = descriptor.readDirectory();
  for (let entry; (entry = listing.readDirectoryEntry());) yield entry.name;
  drop(listing);
}
