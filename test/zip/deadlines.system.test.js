// One read of a zip can be hours of work, which must not outlast the guest that asked for it.

import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { constants as zlib, deflateRawSync } from "node:zlib";
import { parse } from "@bytecodealliance/jco";
import { expect, test } from "vitest";
import { FileSystem, Overlay } from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";
import { compile } from "wasi-linuxfs/plugin";
import { run } from "wasi-linuxfs/worker";
import { loadZip, zipStore } from "wasi-linuxfs/zip";
import { adapt } from "../support/components.js";
import { scratch } from "../support/scratch.js";
import { failureOf, flushed, LAST_BLOCK, zipOf } from "./archives.js";

const MiB = 1 << 20;
const SIZE = 1024 * MiB;
const zeros = flushed(Buffer.alloc(MiB));
/** Its CRC is wrong. So while its first byte can be read, no seek has reached its end. */
const BOMB = zipOf([{ name: "f", data: Buffer.concat([Buffer.alloc(1024 * zeros.length, zeros), LAST_BLOCK]), size: SIZE, crc: 1 }]); // prettier-ignore

/** Reads or writes the last byte of "f", once it has written a line to say that it is about to. */
const guestThatCalls = (call) =>
  parse(`(module
    (import "wasi_snapshot_preview1" "path_open" (func $open (param i32 i32 i32 i32 i32 i64 i64 i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "fd_write" (func $print (param i32 i32 i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "${call}" (func $call (param i32 i32 i32 i64 i32) (result i32)))
    (memory (export "memory") 1)
    (data (i32.const 0) "\\08\\00\\00\\00\\01\\00\\00\\00f")
    (func (export "_start")
      (drop (call $open (i32.const 3) (i32.const 0) (i32.const 8) (i32.const 1) (i32.const 0)
        (i64.const ${call === "fd_pread" ? 6 : 70}) (i64.const 0) (i32.const 0) (i32.const 16)))
      (drop (call $print (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 20)))
      (drop (call $call (i32.load (i32.const 16)) (i32.const 0) (i32.const 1) (i64.const ${SIZE - 1}) (i32.const 20)))))`);

async function readAt(fs, position) {
  const file = await nodeFs(fs).promises.open("/f");
  return (await file.read(Buffer.alloc(1), 0, 1, position).finally(() => file.close())).buffer[0];
}

const withOverlay = (store) => new Overlay(store);
const asAsync = (store) => ({
  open(quota) {
    const top = store.open(quota);
    const wrap = (file) => ({ ...file, read: async (...args) => file.read(...args) });
    return { ...top, openFile: (...args) => wrap(top.openFile(...args)) };
  },
});

test.each([
  ["read", "fd_pread", (store) => store],
  ["write to an overlay", "fd_pwrite", withOverlay],
])("a plugin's deadline ends a far %s", async (_, call, wrap) => {
  const fs = new FileSystem();
  fs.mount("/", wrap(await zipStore(BOMB)));
  const program = await compile(await guestThatCalls(call));
  const plugin = await program.instantiate({ fs, preopens: { "/": "/" }, stdout() {}, timeout: 50 });
  expect(() => plugin.start()).toThrow(expect.objectContaining({ name: "TimeoutError" }));
  expect(await readAt(fs, 0)).toBe(0);
});

test("a component's deadline ends a far read", async () => {
  const [fs, path] = [new FileSystem(), join(scratch(), "guest.wasm")];
  fs.mount("/", await zipStore(BOMB));
  writeFileSync(path, await guestThatCalls("fd_pread"));
  const program = await compile(readFileSync(await adapt(path)));
  const plugin = await program.instantiate({ fs, preopens: { "/": "/" }, stdout() {}, timeout: 300 });
  await expect(async () => plugin.start()).rejects.toMatchObject({ name: "TimeoutError" });
  expect(await readAt(fs, 0)).toBe(0);
});

test.each([
  ["bytes", BOMB, "fd_pread", (store) => store],
  ["bytes under an overlay", BOMB, "fd_pwrite", withOverlay],
  ["bytes under an asynchronous wrapper", BOMB, "fd_pread", asAsync],
  ["a Blob", new Blob([BOMB]), "fd_pread", (store) => store],
])("a guest in a Worker is ended in a far seek in %s, and so is the seek", async (_, source, call, wrap) => {
  const [fs, stop] = [new FileSystem({ shared: true }), new AbortController()];
  fs.mount("/", wrap(await zipStore(source)));
  const stdout = () => void setTimeout(() => stop.abort(new Error("enough")), 40);
  const options = { fs, preopens: { "/": "/" }, stdout, signal: stop.signal };
  await expect(run(await guestThatCalls(call), options)).rejects.toThrow("enough");
  // This read needs the inflater, and so would queue behind a seek that went on.
  expect(await readAt(fs, MiB * 3)).toBe(0);
});

test("seeks that take breaks all end, even with no cache to keep their progress", async () => {
  const content = Buffer.alloc(12 * MiB).fill(1, 8 * MiB);
  const data = deflateRawSync(content, { strategy: zlib.Z_RLE });
  const fs = new FileSystem();
  fs.mount("/", await zipStore(zipOf([{ name: "f", content, data }]), { cacheBytes: 0, checkFirstBytes: 0 }));
  expect(await Promise.all([12 * MiB - 1, 8 * MiB - 1].map((at) => readAt(fs, at)))).toEqual([1, 0]);
});

test("a timer can cancel a load from bytes", async () => {
  const load = () => loadZip(new FileSystem(), BOMB, { signal: AbortSignal.timeout(20) });
  expect(await failureOf(load)).toContain("timeout");
});
