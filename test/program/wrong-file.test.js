import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { compile } from "wasi-linuxfs/plugin";
import { run } from "wasi-linuxfs/worker";
import { assemble } from "../plugin/guests.js";
import { pythonPath } from "../support/guests.js";
import { archive, file } from "../tar/archives.js";

const GUEST = Buffer.from(await assemble(`(module (memory 1) (data (i32.const 0) "hello") (func (export "_start")))`));
const PYTHON_START = readFileSync(pythonPath).subarray(0, 300_000);
const PAGE = "<!DOCTYPE html><title>404</title>";

const latin1 = (text) => Buffer.from(text, "latin1");
const inUtf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");
const refusalOf = (bytes) => compile(bytes).catch((error) => `${error.name}: ${error.message}`);

test.for([
  ["empty", ""],
  ["a web page (HTML)", PAGE],
  ["a web page (HTML)", "<h1>502 Bad Gateway</h1>"],
  ["a web page (HTML)", `\ufeff\r\n\n<!-- proxy -->\n<HTML lang=en>`],
  ["a web page (HTML)", inUtf16(PAGE)],
  ["a web page (HTML)", inUtf16(PAGE).swap16()],
  ['XML that begins "<Error><Code>AccessDenied</Code>"', "<Error><Code>AccessDenied</Code>\n</Error>"],
  ['JSON that begins "{\\"message', '{\n  "message": "Not Found"}'],
  ["JSON that begins", "[0, 97, 115, 109]"],
  ['an HTTP response that begins "HTTP/2 302"', "HTTP/2 302\r\nlocation: /"],
  ['text that begins "404: Not Found"', "404: Not Found"],
  ['text that begins "a\\xe2\\x80\\xae"', "a\u202e"],
  ['a script that begins "#!/bin/sh"', "#!/bin/sh\nexec emscripten"],
  ["Emscripten's JavaScript", 'var Module=typeof Module!="undefined"?Module:{};'],
  ["a Git LFS pointer", "version https://git-lfs.github.com/spec/v1\n"],
  ["in the text format", "(; a comment ;) (module)"],
  ["encoded as base64", GUEST.toString("base64")],
  ["compressed with gzip", gzipSync(GUEST)],
  ["a zip file", "PK\x03\x04"],
  ["a tar archive", archive(file("guest.wasm", GUEST))],
  ["a native binary (ELF)", "\x7fELF\x02"],
  ["a native binary for macOS", latin1("\xcf\xfa\xed\xfe")],
  ["a native binary for Windows", "MZ\0\0PE\0\0"],
  ["a static library", "!<arch>\n"],
  ["all zeros", Buffer.alloc(99)],
  ["in an unknown format", "\x01\x02"],
  ["truncated after 300000 bytes", PYTHON_START],
  ["filled with zeros at its end", Buffer.concat([GUEST.subarray(0, 30), Buffer.alloc(999)])],
  ["damaged, or has other data after its end", Buffer.concat([GUEST, latin1("\n")])],
  ["damaged by being copied as text", Buffer.from(PYTHON_START.toString())],
  ["damaged by being copied as text", latin1(GUEST.toString("latin1").replaceAll("\n", "\r\n"))],
  ["damaged by being copied as text", inUtf16(GUEST.toString("latin1"))],
])("compile says that a file is %s", async ([what, content]) => {
  const refusal = await refusalOf(Buffer.from(content));
  expect(refusal.replace("not valid", "not")).toContain(`CompileError: not WebAssembly: it is ${what}`);
});

test("a guest that is cut anywhere is called truncated, unless the engine takes what is left", async () => {
  for (let length = 1; length < GUEST.length; length++) {
    const part = GUEST.subarray(0, length);
    if (WebAssembly.validate(part)) await compile(part);
    else expect(await refusalOf(part)).toContain(`truncated after ${length} bytes`);
  }
});

describe("a module that was built for another host", () => {
  const importing = (module, name) => assemble(`(module (import "${module}" "${name}" (func)))`);

  test.for([
    ["env", "__syscall_openat", "Emscripten"],
    ["env", "_abort_js", "Emscripten"],
    ["a", "a", "Emscripten"],
    ["gojs", "runtime.wasmExit", "GOOS=wasip1"],
    ["./app_bg.js", "__wbg_log_1", "wasm-bindgen"],
    ["wasix_32v1", "getcwd", "WASIX"],
    ["wasi:cli/exit@0.2.0", "exit", "wasm-tools component new"],
  ])("is known by its import %s.%s", async ([module, name, advice]) => {
    await expect((await compile(await importing(module, name))).instantiate()).rejects.toThrow(advice);
  });
});

test("run names a wrong file too", async () => {
  await expect(run(Buffer.from(PAGE))).rejects.toThrow("a web page");
});
