// Runs the built command as a user would.

import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import binaryen from "assemblyscript/binaryen";
import { expect } from "vitest";
import { pythonPath } from "../support/guests.js";
import { scratch } from "../support/scratch.js";

export const CLI = fileURLToPath(new URL("../../dist/node/cli.js", import.meta.url));

export function command(args, options = {}) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [CLI, ...args], { encoding: "utf8", ...options });
  return { status, stdout, stderr };
}

export function expectOneLine(result, status, text) {
  expect(result).toEqual({ status, stdout: "", stderr: expect.stringMatching(/^wasi-linuxfs: \P{Cc}+\n$/u) });
  expect(result.stderr).toContain(text);
}

/** `code` can call `fails(function, ...arguments)`, which prints the name of the errno. */
export function python(flags, code, options) {
  const prelude = `import errno, os, shutil, sys
def fails(call, *args):
    try: call(*args)
    except OSError as error: print(errno.errorcode.get(error.errno, error.errno))
    else: print("succeeded")
def write(path, text=""):
    with open(path, "w") as file: file.write(text)
`;
  return command(["run", ...flags, pythonPath, "-c", prelude + code], options);
}

/** Assembles the fields of a module, and gives the path of the binary. */
export function assemble(fields) {
  const module = binaryen.parseText(`(module ${fields})`);
  module.setFeatures(binaryen.Features.Atomics | binaryen.Features.Multivalue);
  const path = join(scratch(), "guest.wasm");
  writeFileSync(path, module.emitBinary());
  module.dispose();
  return path;
}

/** A guest with "hello\n" at 16, an iovec for it at 0 and the name "made" at 32, whose `_start` is `body`. */
export function guest(body = "", { memory = '(memory (export "memory") 1)', entry = "_start", more = "" } = {}) {
  return assemble(`
    (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
    (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "path_create_directory" (func $mkdir (param i32 i32 i32) (result i32)))
    ${memory}
    (data (i32.const 0) "\\10\\00\\00\\00\\06\\00\\00\\00") (data (i32.const 16) "hello\\n") (data (i32.const 32) "made")
    (func $hello (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 8))))
    (func $make (drop (call $mkdir (i32.const 3) (i32.const 32) (i32.const 4))))
    (func $main (export "${entry}") ${body})
    ${more}`);
}
