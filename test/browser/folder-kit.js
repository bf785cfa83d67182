// What the tests of directory handles have at hand inside the browser. `kit.js` exports all of it.

import { FileSystem } from "wasi-linuxfs";
import { directoryHandleStore } from "wasi-linuxfs/browser";
import { nodeFs } from "wasi-linuxfs/fs";

/** An empty folder in OPFS. */
export async function newFolder() {
  const top = await navigator.storage.getDirectory();
  return top.getDirectoryHandle(crypto.randomUUID(), { create: true });
}

/** Mounts a new folder, and opens its file `f`, which holds "old". The store has just seen the file's size and time. */
export async function openAfterStat() {
  const [fs, folder] = [new FileSystem(), await newFolder()];
  fs.mount("/m", await directoryHandleStore(folder));
  const files = nodeFs(fs).promises;
  await files.writeFile("/m/f", "old");
  const file = await files.open("/m/f");
  await file.stat();
  return { file, folder };
}

/** Each file's text, and null for each directory, by path. */
export async function contentsOf(directory, above = "") {
  const contents = {};
  for await (const [name, handle] of directory.entries()) {
    if (handle.kind === "file") contents[above + name] = await (await handle.getFile()).text();
    else Object.assign(contents, { [above + name]: null }, await contentsOf(handle, `${above}${name}/`));
  }
  return contents;
}

/** A handle in OPFS, made to lack what a picked folder may lack: sync access handles, and `move`. */
export function likePicked(handle) {
  const refuse = (name) => () => Promise.reject(new DOMException("not in this folder", name));
  const { kind, name } = handle;
  if (kind === "file") {
    return {
      ...{ kind, name, move: refuse("NotSupportedError"), createSyncAccessHandle: refuse("InvalidStateError") },
      getFile: () => handle.getFile(),
      createWritable: (options) => handle.createWritable(options),
    };
  }
  return {
    ...{ kind, name },
    getFileHandle: (...args) => handle.getFileHandle(...args).then(likePicked),
    getDirectoryHandle: (...args) => handle.getDirectoryHandle(...args).then(likePicked),
    removeEntry: (...args) => handle.removeEntry(...args),
    async *entries() {
      for await (const [name, entry] of handle.entries()) yield [name, likePicked(entry)];
    },
  };
}

/** Runs the guest at `url` by "run" or "startAsync", and resolves to its exit code and output. */
export async function runGuest({ WASI, run }, route, url, options) {
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  let output = "";
  const collect = (bytes) => void (output += decoder.decode(bytes, { stream: true }));
  const bytes = await (await fetch(new URL(url, location.origin))).arrayBuffer();
  options = { stdout: collect, stderr: collect, ...options };
  if (route === "run") return { code: await run(bytes, options), output };
  const wasi = new WASI(options);
  const { instance } = await WebAssembly.instantiate(bytes, wasi.getImportObject());
  return { code: await wasi.startAsync(instance), output };
}
