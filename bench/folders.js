// The files that whole programs work on, as lists of relative paths with their bytes.

import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";

export function readFiles(folder) {
  const paths = readdirSync(folder, { recursive: true }).filter((path) => statSync(join(folder, path)).isFile());
  return paths.map((path) => [path, readFileSync(join(folder, path))]);
}

/** `fs` is anything with node:fs's `mkdirSync` and `writeFileSync`. */
export function writeFiles(folder, files, fs = { mkdirSync, writeFileSync }) {
  const directories = new Set(files.map(([path]) => dirname(join(folder, path))));
  for (const directory of directories) fs.mkdirSync(directory, { recursive: true });
  for (const [path, bytes] of files) fs.writeFileSync(join(folder, path), bytes);
}

export const TREE_FILE_SIZE = 1024;

/** A project of `count` files, all different, 20 to a directory and three directories down. */
export function sourceTree(count) {
  return Array.from({ length: count }, (_, number) => [
    `tree/package-${Math.floor(number / 200)}/module-${Math.floor(number / 20)}/file-${number}.c`,
    Buffer.alloc(TREE_FILE_SIZE, `int value_${number};\n`),
  ]);
}

/** A number, since that is all that a probe can print. */
export const checksum = (bytes) => createHash("sha256").update(bytes).digest().readUIntBE(0, 6);
