import { spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { pythonPath } from "../support/guests.js";
import { scratch } from "../support/scratch.js";
import { assemble, CLI, command, expectOneLine, guest, python } from "./command.js";

const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8");

function fileOf(content, name = "guest.wasm") {
  const path = join(scratch(), name);
  writeFileSync(path, content, "latin1");
  return path;
}

test("--version", () => {
  const { version } = JSON.parse(read("../../package.json"));
  expect(command(["--version"])).toEqual({ status: 0, stdout: `wasi-linuxfs ${version}\n`, stderr: "" });
});

const NODES_FLAGS = /--allow-[a-z-]+|--(experimental-)?permission/g;

test("--help and the manual name the same flags", () => {
  const flags = (text) => [...new Set(text.match(/(?<![\w-])--[a-z][a-z\d-]+/g))].sort();
  const { status, stdout } = command(["run", "--help"]);
  expect(status).toBe(0);
  expect(flags(stdout)).toEqual(flags(read("../../docs/command.md").replace(NODES_FLAGS, "")));
});

describe("a guest", () => {
  test("gets its arguments, environment and input, /tmp and the devices", () => {
    const flags = ["--env", "A=b=c", "--env=PASSED", "--env", "UNSET", "--env", "EMPTY=", "--argv0", "snake"];
    const code = `
print(sys.orig_argv[0], dict(os.environ), input(), sorted(os.listdir("/")), sorted(os.listdir("/dev")))
write("/dev/null", "gone")
print(open("/dev/null").read(), open("/dev/zero", "rb").read(2), len(open("/dev/urandom", "rb").read(9)))
fails(write, "/dev/full", "x")
sys.exit(7)`;
    expect(python(flags, code, { input: "typed\n", env: { PASSED: "on", SECRET: "no" } })).toEqual({
      status: 7,
      stdout: `snake {'A': 'b=c', 'PASSED': 'on', 'EMPTY': ''} typed ['dev', 'tmp'] ['full', 'null', 'stderr', 'stdin', 'stdout', 'tty', 'urandom', 'zero']
 b'\\x00\\x00' 9
ENOSPC
`,
      stderr: "",
    });
  });

  test("is given the flags that follow its file", () => {
    expect(command(["run", "--", pythonPath, "--version"]).stdout).toMatch(/^Python 3/);
  });

  test("is held to the limits", () => {
    const code = `
fails(write, "/big", "x" * 70000)
fails(lambda: [open("/big") for _ in range(20)])
fails(lambda: [os.mkdir(f"/{n}") for n in range(30)])`;
    const flags = ["--max-bytes", "64K", "--max-inodes", "30", "--max-open-files", "16"];
    expect(python(flags, code).stdout).toBe("ENOSPC\nEMFILE\nENOSPC\n");
  });

  test.each([
    [[], "76\n"],
    [["--resolve", "root"], "succeeded\n"],
  ])("makes an absolute symlink with %j", (flags, stdout) => {
    const code = 'errno.errorcode.pop(76, None); fails(os.symlink, "/tmp", "/link")';
    expect(python(flags, code).stdout).toBe(stdout);
  });

  test.each([
    [["--uid", "1000"], "EACCES"],
    [["--uid", "1000", "--capabilities", "dac_override,CAP_FOWNER"], " = 0"],
  ])("is traced making a directory in / with %j", (flags, result) => {
    const { status, stdout, stderr } = command(["run", "--trace", ...flags, guest("(call $make)")]);
    expect({ status, stdout }).toEqual({ status: 0, stdout: "" });
    expect(stderr).toMatch(new RegExp(`^path_create_directory\\(3, "made"\\).*${result}.*\n$`));
  });

  test.each([
    [0, 0],
    [255, 255],
    [256, 1],
    [-1, 255],
  ])("that exits with %i gives %i", (code, status) => {
    expect(command(["run", guest(`(call $exit (i32.const ${code}))`)])).toEqual({ status, stdout: "", stderr: "" });
  });

  test.each([
    '(import "env" "memory" (memory 200))',
    '(import "host" "ram" (memory 2 300 shared))',
    '(import "env" "memory" (memory 1 1)) (export "memory" (memory 0))',
  ])("may have %s", (memory) => {
    expect(command(["run", guest("(call $hello)", { memory })])).toEqual({ status: 0, stdout: "hello\n", stderr: "" });
  });

  test.each([
    ["writes", [], "$hello", "hello\n"],
    ["is traced", ["--trace"], "$make", 'path_create_directory(3, "made") = 0\n'],
  ])("that %s for ever into a closed pipe ends quietly", (_, flags, call, first) => {
    const script = '{ "$@" 2>&1; echo $? >&2; } | head -n 1';
    const args = [process.execPath, CLI, "run", ...flags, guest(`(loop $again (call ${call}) (br $again))`)];
    const { stdout, stderr } = spawnSync("sh", ["-c", script, "sh", ...args], { encoding: "utf8" });
    expect({ stdout, stderr }).toEqual({ stdout: first, stderr: "141\n" });
  });

  test("whose reader leaves during its last write ends as by SIGPIPE", () => {
    const lengthen = "(i32.store (i32.const 4) (i32.const 2000000))";
    const path = guest(`${lengthen} (call $hello)`, { memory: '(memory (export "memory") 32)' });
    const script = '{ "$@"; echo $? >&2; } | head -n 1';
    const args = [process.execPath, CLI, "run", path];
    const { stdout, stderr } = spawnSync("sh", ["-c", script, "sh", ...args], { encoding: "utf8" });
    expect({ stdout, stderr }).toEqual({ stdout: "hello\n", stderr: "141\n" });
  });
});

describe("a reactor", () => {
  const more = `
    (func (export "add") (param i64 f64) (result i64) (i64.add (local.get 0) (i64.trunc_f64_s (local.get 1))))
    (func (export "quit") (call $exit (i32.const 5)))`;
  const reactor = () => guest("(call $hello)", { entry: "_initialize", more });

  test("is initialised, and then runs the function named", () => {
    const result = command(["run", "--invoke", "add", reactor(), "9007199254740993", "-2.5"]);
    expect(result).toEqual({ status: 0, stdout: "hello\n9007199254740991\n", stderr: "" });
  });

  test("can exit", () => {
    expect(command(["run", "--invoke", "quit", reactor()])).toEqual({ status: 5, stdout: "hello\n", stderr: "" });
  });

  test.each([
    [[], [], 1, "name one with --invoke: add, quit"],
    [["--invoke", "memory"], [], 1, "exports no function memory"],
    [["--invoke", "add"], ["1"], 2, "add takes 2 arguments, not 1"],
    [["--invoke", "add"], ["1", "two"], 2, '"two" is not a number'],
  ])("refuses %j %j", (flags, args, status, text) => {
    expectOneLine(command(["run", ...flags, reactor(), ...args]), status, text);
  });
});

describe("one line explains", () => {
  test.each([
    [[], "usage: "],
    [["guest.wasm"], "unknown command guest.wasm"],
    [["run"], "run needs a .wasm file"],
    [["run", "--bogus\x1b", "x"], "unknown option --bogus\\x1b"],
    [["run", "--constructor", "x"], "unknown option"],
    [["run", "--save", "--trace", "x"], "--save needs a value"],
    [["run", "--trace=yes", "x"], "--trace takes no value"],
    [["run", "--env", "=a", "x"], "--env needs NAME or NAME=VALUE"],
    [["run", "--dir", "a::", "x"], "--dir needs HOST or HOST::GUEST"],
    [["run", "--uid", "-1", "x"], "--uid needs a whole number"],
    [["run", "--capabilities", "CAP_FLY", "x"], "--capabilities needs"],
    [["run", "--max-bytes", "lots", "x"], '--max-bytes needs a size such as 64M, not "lots"'],
    [["run", "--resolve", "up", "x"], "beneath or root"],
    [["run", "--cache", "x"], "--cache needs a --dir"],
    [["run", "--diff", "x"], "--diff needs an --overlay"],
    [["run", "--dir", "a::/b", "--overlay", "b", "x"], "two directories would be mounted on /b"],
    [["run", "--dir", ".", "--save", "a.tar", "x"], "--save needs the in-memory /"],
  ])("the misuse %j", (args, text) => expectOneLine(command(args, { cwd: scratch() }), 2, text));

  test.each([
    ["a missing file", () => join(scratch(), "missing.wasm"), "missing.wasm: no such file or directory"],
    ["a directory", scratch, "it is a directory"],
    ["a script", () => fileOf("print(1)", "a.py"), 'not WebAssembly: it is text that begins "print(1)"; a script goes'],
    ["the text format", () => fileOf("(module)"), "assemble the text format"],
    ["a truncated component", () => fileOf("\0asm\x0d\0\x01\0\x01\x09"), "not valid WebAssembly: it is truncated"],
    ["an invalid module", () => fileOf("\0asm\x01\0\0\0\x01\x01\x09"), "for this version of Node"],
    ["a foreign import", () => assemble('(import "env" "f\\1b" (func))'), "imports env.f\\x1b"],
    ["an unknown call", () => assemble('(import "wasi_snapshot_preview1" "toString" (func))'), "preview1.toString"],
    ["a global", () => assemble('(import "wasi_snapshot_preview1" "fd_read" (global i32))'), "preview1.fd_read"],
    ["nothing to run", () => assemble(""), "no _start"],
  ])("%s", (_, make, text) => expectOneLine(command(["run", make()]), 1, text));

  test.each([
    ["a trap", () => guest("(unreachable)"), "trapped: unreachable"],
    ["endless recursion", () => guest("(call $main)"), "stack"],
    ["a trap on instantiation", () => guest("", { more: "(func $early (unreachable)) (start $early)" }), "unreachable"],
  ])("%s", (_, make, text) => expectOneLine(command(["run", make()]), 134, text));

  test.each([
    [["--dir", "missing"], "cannot mount missing on /missing: no such file or directory"],
    [["--overlay", "file::/a"], "cannot mount file on /a: not a directory"],
    [["--load", "missing.tar"], "cannot load missing.tar: no such file or directory"],
    [["--load", "file"], "cannot load file: not a tar archive: it is text"],
    [["--load", "."], "it is a directory; mount it"],
    [["--save", "missing/a.tar"], "cannot save to missing/a.tar: no such file or directory"],
    [["--save", "."], "it is a directory"],
    [["--save", "a.7z"], "only .tar, .tar.gz and .zip"],
    [["--max-inodes", "2"], "no space left"],
  ])("%j, before the guest runs", (flags, text) => {
    const cwd = scratch();
    writeFileSync(join(cwd, "file"), "text");
    expectOneLine(command(["run", ...flags, guest("(call $hello)")], { cwd }), 1, text);
  });
});
