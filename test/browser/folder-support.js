import { FileSystem } from "wasi-linuxfs";
import { directoryHandleStore } from "wasi-linuxfs/browser";
import { nodeFs } from "wasi-linuxfs/fs";
import { FakeFolder } from "./fake-folder.js";

/** Options of `FakeFolder`. */
export const FLAVOURS = {
  "as on a page": {},
  "as in a Worker": { inPlace: true },
  "without move()": { move: false },
};

/** A fake folder that holds `tree`, mounted at /m. `files` is node:fs/promises on that filesystem. */
export async function mountFake(tree, flavour, mountOptions) {
  const [folder, fs] = [new FakeFolder(tree, flavour), new FileSystem()];
  const store = await directoryHandleStore(folder.handle);
  fs.mount("/m", store, mountOptions);
  return { folder, store, fs, files: nodeFs(fs).promises };
}

/** The code that `promise` rejects with, if it does. */
export const codeOf = (promise) =>
  promise.then(
    () => undefined,
    ({ code }) => code,
  );

export async function textOf(file) {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(4096), 0, 4096, 0);
  return buffer.toString("utf8", 0, bytesRead);
}
