import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parseArguments } from "../../src/cli/arguments.ts";
import { pythonPath } from "../support/guests.js";
import { scratch } from "../support/scratch.js";
import { assemble, command, expectOneLine, guest, python } from "./command.js";

const parse = (line) => parseArguments(line.split(" "));
const failing = () => guest("(call $exit (i32.const 2))");

function project() {
  const cwd = scratch();
  mkdirSync(join(cwd, "src"));
  writeFileSync(join(cwd, "src/main.py"), "");
  return cwd;
}

test.each([
  ["g.wasm", 'put "run" before it'],
  ["recover", "recover needs a directory"],
  ["recover --dry-run a", "recover takes no option but --force"],
  ["run --readonly a g", "did you mean --read-only?"],
  ["run --max_byte=1 g", "did you mean --max-bytes?"],
  ["run --mapdir a::b g", "Wasmtime's; use --dir HOST::GUEST"],
  ["run -W gc,timeout=1s g", "Wasmtime's; use --timeout"],
  ["run -Sinherit-env g", "Wasmtime's; pass on each variable"],
  ["run --wasi=cwd=/a g", "Wasmtime's; use --cwd"],
  ["run -O opt-level=2 g", "Wasmtime's; leave it out"],
  ["run --trap-unknown-imports g", "Wasmtime's; leave it out"],
  ["run --max-wasm-stack=1 g", "Wasmtime's; leave it out"],
  ["run -v a:/b g", "Docker's; use --dir HOST::GUEST"],
  ["run --workdir=/a g", "Docker's; use --cwd"],
  ["run --dir a::/b:ro,z g", "use --read-only"],
  ["run --dir a::/b:cached,ro g", "use --read-only"],
  ["run --uid 1 --uid 0 g", "--uid needs one value only"],
  ["run --capabilities none --capabilities fowner g", "--capabilities needs one value only"],
  ["run --resolve beneath --resolve root g", "--resolve needs one value only"],
  ["run --max-bytes 1M --max-bytes 1G g", "--max-bytes needs one value only"],
  ["run --dir a::/b:ro g", "use --read-only"],
  ["run --overlay a::/b::readonly g", "use --read-only"],
  ["run --cwd ../a g", "--cwd needs a directory below"],
])("%s is answered with: %s", (line, text) => expect(() => parse(line)).toThrow(text));

test.each([
  ["a:/b", "try --dir a::/b"],
  ["a:/b:ro", "try --read-only a::/b"],
  ["./data:/b:rw", "try --dir ./data::/b"],
  ["a:/b:z", "try --dir a::/b"],
  ["a:/b:ro,Z", "try --read-only a::/b"],
  ["data:ro", "try --read-only data"],
])("--dir %s, written as for Docker, is answered with: %s", (mount, advice) => {
  const { status, stderr } = command(["run", "--dir", mount, failing()], { cwd: scratch() });
  expect([status, stderr.trimEnd().slice(-advice.length)]).toEqual([1, advice]);
});

test("a guard may be repeated if both values then hold", () => {
  const request = parse("run --uid 1 --uid 1 --max-bytes 1G --max-bytes 1K --resolve root --resolve beneath g");
  expect(request).toMatchObject({ credentials: { uid: 1 }, maxBytes: 1024, resolve: "beneath" });
});

test.each([
  [["--dir", "src:/src"], "try --dir src::/src"],
  [["--dir", "src:/src:ro"], "try --read-only src::/src"],
  [["--overlay=~/src::/src"], "the shell did not expand ~"],
  [["--save=~/a.tar"], "the shell did not expand ~"],
  [["--cwd", "/work"], "cannot start in the guest's /work: no such file or directory"],
])("%j is explained before the run", (flags, text) => {
  expectOneLine(command(["run", ...flags, pythonPath], { cwd: project() }), 1, text);
});

test("recover points out a ~ that the shell did not expand", () => {
  expectOneLine(command(["recover", "~/a"], { cwd: scratch() }), 1, "the shell did not expand ~");
});

describe("a guard after the guest's file", () => {
  test("is refused if the guest takes no arguments", () => {
    const hello = guest("(call $hello)");
    expectOneLine(command(["run", hello, "--max-bytes=1M"]), 2, "--max-bytes must come before");
    expect(command(["run", "--", hello, "--max-bytes=1M"])).toEqual({ status: 0, stdout: "hello\n", stderr: "" });
  });

  test("is pointed out, unless the guest has a flag of that name", () => {
    const path = assemble(`(import "wasi_snapshot_preview1" "args_get" (func (param i32 i32) (result i32)))
      (memory 1) (data (i32.const 0) "--uid") (func $main (export "_start"))`);
    expectOneLine(command(["run", path, "--read-only", "a"]), 0, "--read-only follows the guest's file");
    expect(command(["run", path, "--uid", "1"]).stderr).toBe("");
  });
});

describe("after a guest fails", () => {
  test.each([
    [[], "the guest cannot see the host's src/main.py; mount its directory, as with --read-only src"],
    [["--dir", ".::/work"], "the guest knows the host's src/main.py as /work/src/main.py"],
  ])("a file that it was named but cannot see with %j is pointed out", (flags, text) => {
    expectOneLine(command(["run", ...flags, failing(), "-v", "src/main.py"], { cwd: project() }), 2, text);
  });

  test.each([
    ["--config=src/main.py", "the guest cannot see the host's src/main.py"],
    ["~/src/main.py", "the shell did not expand the ~ in ~/src/main.py"],
  ])("the file in the argument %s is pointed out", (argument, text) => {
    const cwd = project();
    expectOneLine(command(["run", failing(), argument], { cwd, env: { ...process.env, HOME: cwd } }), 2, text);
  });

  test("by trapping, as a Rust panic does, the advice follows too", () => {
    const { status, stderr } = command(["run", guest("unreachable"), "src/main.py"], { cwd: project() });
    expect(status).toBe(134);
    expect(stderr).toMatch(/^.*the guest trapped.*\n.*the guest cannot see the host's src\/main.py.*\n$/);
  });

  test("a file that it can see is not mentioned", () => {
    const result = command(["run", "--read-only", "src", failing(), "src/main.py"], { cwd: project() });
    expect(result).toEqual({ status: 2, stdout: "", stderr: "" });
  });

  test.each(['open("/link")', 'os.symlink("/a", "/new")'])("on %s, --resolve root is offered", (code) => {
    const cwd = project();
    symlinkSync("/src/main.py", join(cwd, "link"));
    expect(python(["--dir", "."], code, { cwd }).stderr).toMatch(/\nwasi-linuxfs: .*ENOTCAPABLE.*--resolve root.*\n$/);
  });
});

test("many missing imports are summed up by module", () => {
  const imports = [..."abcdefghijkl"].map((name) => `(import "env" "emscripten_${name}" (func))`).join("");
  const text =
    "it imports 12 names from env (emscripten_a, emscripten_b, ...), js.now, which WASI does not supply; " +
    "it was built for Emscripten's JavaScript";
  expectOneLine(command(["run", assemble(`${imports} (import "js" "now" (func))`)]), 1, text);
});

test("--cwd sets PWD, and says so if the guest cannot read it", () => {
  expect(python(["--cwd", "tmp"], 'print(os.environ["PWD"])').stdout).toBe("/tmp\n");
  expectOneLine(command(["run", "--cwd", "/tmp", guest()]), 0, "does not read PWD");
});
