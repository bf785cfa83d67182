// What the tests on faked storage share.

import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { PersistentFileSystem } from "../../dist/browser/browser.js";
import { FileSystem } from "../../dist/browser/index.js";
import { loadTar, saveTar } from "../../dist/browser/tar.js";
import { describeTree } from "../tar/trees.js";
import { FakeStorage } from "./fake-storage.js";

export const ROUNDS = Number(process.env.SAVE_ROUNDS ?? 3);
export const KIB = 1 << 10;
export const MIB = 1 << 20;
export const ARCHIVE = "wasi-linuxfs/home.tar";

export const archiveOf = async (fs) => Buffer.from(await new Response(saveTar(fs)).arrayBuffer());
export const open = (storage, options) =>
  storage.install() && PersistentFileSystem.open("home", { wait: 0, ...options });
export const noise = (length, seed = 1) =>
  Buffer.alloc(length, Buffer.from(Array.from({ length: 251 }, (_, at) => at * seed)));
export const headOf = (storage) => [...storage.entries.keys()].find((path) => path.includes("head-"));
export const segmentOf = (storage) => [...storage.entries.keys()].find((path) => /\/[0-9a-f]{64}$/.test(path));

/** What a new tab would find in `storage`. */
export async function reopened(storage) {
  const fs = await open(storage.copy());
  await fs.close({ save: false });
  storage.install();
  return fs;
}

export function writeAt(fs, path, offset, bytes = Uint8Array.of(255)) {
  const fd = fs.openSync(path, "r+");
  fs.writeSync(fd, bytes, 0, bytes.length, offset);
  fs.closeSync(fd);
}

/** The tree without inodes. A file that a bind mount shows twice comes back as one file, where a tar has two. */
export async function flattened(fs) {
  const copy = new FileSystem();
  await loadTar(copy, saveTar(fs));
  return Object.entries(describeTree(copy)).map(([path, entry]) => [path, { ...entry, inode: 0, nlink: 0 }]);
}

export function releasedLayout(bytes = readFileSync(new URL("../fixtures/snapshots/0.1.tar", import.meta.url))) {
  return new FakeStorage([
    ["wasi-linuxfs", null],
    [ARCHIVE, bytes],
  ]);
}

/** The times of a new root differ, so only names and bytes count. */
export function contentsOf(fs) {
  const isSmallFile = (stats) => stats.isFile() && stats.size < 8 * MIB;
  const digest = (name) =>
    isSmallFile(fs.lstatSync(name)) && createHash("sha1").update(fs.readFileSync(name)).digest("hex");
  return fs
    .readdirSync("/")
    .sort()
    .map((name) => `${name} ${digest(name)}`)
    .join();
}
