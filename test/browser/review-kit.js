// What the tests of overlays on directory handles have at hand inside the browser.

import { FileSystem, Overlay, recoverAsync } from "wasi-linuxfs";
import { directoryHandleStore } from "wasi-linuxfs/browser";
import { nodeFs } from "wasi-linuxfs/fs";

const inDirectory = (path, names) =>
  Object.fromEntries([[path, null], ...names.map((name) => [`${path}/${name}`, name])]);

export const OLD = {
  edited: "version 1",
  replaced: "R",
  ...inDirectory("gone", ["a", "b"]),
  ...inDirectory("tree", ["c", "d"]),
  ...inDirectory("tree/deep", ["e"]),
};

export const NEW = {
  edited: "version 1, and 2",
  replaced: "N",
  ...inDirectory("made", ["f"]),
  ...inDirectory("made/tree", ["c", "d"]),
  ...inDirectory("made/tree/deep", ["e"]),
  "made/tree/c": "c, changed",
};

const folderNamed = async (name) => (await navigator.storage.getDirectory()).getDirectoryHandle(name, { create: true });

/** Makes the folder `name` in OPFS with the OLD files, and an overlay on it that shows the NEW ones. */
export async function changedOverlay(name) {
  const [handle, fs] = [await folderNamed(name), new FileSystem()];
  const files = nodeFs(fs).promises;
  fs.mount("/plain", await directoryHandleStore(handle));
  for (const [path, text] of Object.entries(OLD)) {
    await (text === null ? files.mkdir(`/plain/${path}`) : files.writeFile(`/plain/${path}`, text));
  }
  const overlay = new Overlay(await directoryHandleStore(handle));
  fs.mount("/w", overlay);
  await files.appendFile("/w/edited", ", and 2");
  await files.rm("/w/replaced");
  await files.writeFile("/w/replaced", "N");
  await files.rm("/w/gone", { recursive: true });
  await files.mkdir("/w/made");
  await files.writeFile("/w/made/f", "f");
  await files.rename("/w/tree", "/w/made/tree");
  await files.appendFile("/w/made/tree/c", ", changed");
  return overlay;
}

export const storeNamed = async (name) => directoryHandleStore(await folderNamed(name));

export const recoverNamed = async (name, options) => recoverAsync(await storeNamed(name), options);

/** The folder's files as the browser shows them, but for its swap files. */
export async function treeNamed(name) {
  const tree = {};
  const pending = [["", await folderNamed(name)]];
  for (const [above, directory] of pending) {
    for await (const [name, handle] of directory.entries()) {
      if (name.endsWith(".crswap")) continue;
      tree[above + name] = handle.kind === "file" ? await (await handle.getFile()).text() : null;
      if (handle.kind === "directory") pending.push([`${above}${name}/`, handle]);
    }
  }
  return tree;
}

/** From now on, resolves at the browser's change number `count` to any folder. That change and later ones never end. */
export function freezeAt(count) {
  const methods = [
    [FileSystemFileHandle, "move", "createWritable", "createSyncAccessHandle"],
    [FileSystemDirectoryHandle, "removeEntry", "getFileHandle", "getDirectoryHandle"],
    [FileSystemWritableFileStream, "close"],
  ];
  return new Promise((resolve) => {
    for (const [{ prototype }, ...names] of methods) {
      for (const name of names.filter((name) => prototype[name])) {
        const original = prototype[name];
        prototype[name] = function (...args) {
          if ((name.startsWith("get") && !args[1]?.create) || count-- > 0) return original.apply(this, args);
          resolve();
          return new Promise(() => {});
        };
      }
    }
  });
}

/** Applies to a new folder until change number `count`. Resolves to whether it got that far. */
export async function applyUntil(name, count) {
  const overlay = await changedOverlay(name);
  return Promise.race([freezeAt(count).then(() => true), overlay.applyAsync().then(() => false)]);
}
