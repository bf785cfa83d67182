// Changes 1,000 files of 1 KiB in 10 directories, either through an overlay that is then applied, or
// directly with a flush of each file and directory. Usage: apply.js FOLDER create|rewrite|convert overlay|direct

import assert from "node:assert/strict";
import host from "node:fs";
import { join } from "node:path";
import { FileSystem, hostDirectory, Overlay } from "wasi-linuxfs";

const [FILES, DIRECTORIES] = [1_000, 10];
const [OLD, NEW] = ["o", "n"].map((letter) => letter.repeat(1024));
const [parent, kind, way] = process.argv.slice(2);

const folder = host.mkdtempSync(join(parent, "wasi-linuxfs-bench-"));
const directories = Array.from({ length: DIRECTORIES }, (_, number) => `/${number}`);
const stems = Array.from({ length: FILES }, (_, number) => `${directories[number % DIRECTORIES]}/${number}`);
const suffix = kind === "convert" ? ".md" : ".txt";

function withFlush(path, flags, use) {
  const fd = host.openSync(path, flags);
  use?.(fd);
  host.fsyncSync(fd);
  host.closeSync(fd);
}

const flushDirectories = () => directories.forEach((directory) => withFlush(folder + directory, "r"));

function changeDirectly() {
  for (const stem of stems) {
    withFlush(folder + stem + suffix, "w", (fd) => host.writeSync(fd, NEW));
    if (kind === "convert") host.unlinkSync(`${folder}${stem}.txt`);
  }
  flushDirectories();
}

function changeInOverlay() {
  const overlay = new Overlay(hostDirectory(folder));
  const fs = new FileSystem();
  fs.mount("/", overlay);
  for (const stem of stems) {
    fs.writeFileSync(stem + suffix, NEW);
    if (kind === "convert") fs.unlinkSync(`${stem}.txt`);
  }
  return () => overlay.apply();
}

try {
  for (const directory of directories) host.mkdirSync(folder + directory);
  for (const stem of kind === "create" ? [] : stems) host.writeFileSync(`${folder}${stem}.txt`, OLD);
  // Otherwise the first flush that is timed would write these out too.
  for (const stem of kind === "create" ? [] : stems) withFlush(`${folder}${stem}.txt`, "r");
  flushDirectories();
  const work = way === "direct" ? changeDirectly : changeInOverlay();
  const start = performance.now();
  work();
  console.log(`time ${(performance.now() - start) * 1e6}`);
  assert.equal(host.readdirSync(folder, { recursive: true }).length, FILES + DIRECTORIES);
  assert.equal(host.readFileSync(folder + stems.at(-1) + suffix, "utf8"), NEW);
} finally {
  host.rmSync(folder, { recursive: true });
}
