// Puts clang and a zip of its sysroot in dist/, for the page to fetch.

import { createReadStream } from "node:fs";
import { copyFile, mkdir, writeFile } from "node:fs/promises";
import { FileSystem } from "wasi-linuxfs";
import { loadTar } from "wasi-linuxfs/tar";
import { saveZip } from "wasi-linuxfs/zip";

const inPackage = (name) => new URL(name, import.meta.resolve("@yowasp/clang"));
const dist = process.argv[2] ?? `${import.meta.dirname}/dist`;

const sysroot = new FileSystem();
await loadTar(sysroot, createReadStream(inPackage("llvm-resources.tar")));
await mkdir(dist, { recursive: true });
await writeFile(`${dist}/sysroot.zip`, saveZip(sysroot));
await copyFile(inPackage("llvm.core.wasm"), `${dist}/llvm.wasm`);
