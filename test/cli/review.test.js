import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { dirname } from "node:path";
import { describe, expect, test } from "vitest";
import { overlaysOn, textsIn } from "../stores/apply-support.js";
import { bytesOf, tryPatch } from "../stores/review-random.js";
import { folderWith } from "../stores/support.js";
import { scratch } from "../support/scratch.js";
import { command, expectOneLine, guest, python } from "./command.js";

const QUIET = { status: 0, stdout: "", stderr: "" };

/** A folder, and a file of the changes that `change` makes to it on /0. */
async function pendingAfter(tree, change) {
  const [root, file] = [folderWith(tree), `${scratch()}/pending`];
  const { view, overlays } = overlaysOn([root]);
  change(view, root);
  fs.writeFileSync(file, await bytesOf(overlays[0].save()));
  return { root, file };
}

// test/stores/review-long-run.js tries many more seeds.
test.each([1, 2, 66])("git apply of the patch gives the guest's tree (seed %i)", async (seed) => {
  expect(await tryPatch(seed)).toBe(true);
});

test("a file that git cannot put in place is left out, with all that depends on it", async () => {
  expect(await tryPatch(163)).toBe(false);
});

test("diff shows the changes, and nothing that a terminal would act on", async () => {
  const tree = { "src/a": "one\ntwo\n", "old/b": "12", "old/c": "345", same: "same", script: "" };
  const { root, file } = await pendingAfter(tree, (view) => {
    view.renameSync("/0/src", "/0/lib");
    view.fromJSON({ "lib/a": "one\n\x1b[2J\r2\u202e\n", same: "same", "x\ndeleted y": "\0" }, "/0");
    view.rmSync("/0/old", { recursive: true });
    view.chmodSync("/0/script", 0o4755);
  });
  expect(command(["diff", file])).toEqual({
    ...QUIET,
    stdout: String.raw`in ${root}
moved   src/ -> lib/
changed lib/a (8 bytes -> 14 bytes)
@@ -1,2 +1,2 @@
 one
-two
+\x1b[2J\x0d2\xe2\x80\xae
deleted old/ (2 files, 5 bytes)
changed script (mode 644 -> 4755)
added   x\ndeleted y (1 byte, not shown as text)
`,
  });
  expect(command(["diff", "--brief", file, "--all"]).stdout).toContain("bytes)\ndeleted old/b (2 bytes)\n");
});

test("the patch says what git cannot express, and git takes the rest", async () => {
  const { root, file } = await pendingAfter({ empty: null, "only/file": "", ".git/config": "" }, (view) => {
    view.rmdirSync("/0/empty");
    view.unlinkSync("/0/only/file");
    view.fromJSON({ made: null, ".git/config": "hook", private: "text\r\n" }, "/0");
    view.chmodSync("/0/private", 0o600);
    view.linkSync("/0/private", "/0/twin");
  });
  const { status, stdout, stderr } = command(["diff", "--patch", file]);
  expect([status, ...stderr.replaceAll("wasi-linuxfs: ", "").trimEnd().split("\n")]).toEqual([
    0,
    "git does not delete an empty directory: empty",
    "git does not make an empty directory: made",
    "git does not keep an empty directory: only",
    "left out, since git refuses the name: .git/config",
    "git has no modes but 644 and 755: private, twin",
    "git has no hard links: private, twin",
  ]);
  expect(spawnSync("git", ["apply"], { cwd: root, input: stdout }).status).toBe(0);
  expect(textsIn(root)).toMatchObject({ private: "text\r\n", twin: "text\r\n", ".git/config": "" });
});

test("a conflict is told by diff, stops apply, and can be dropped", async () => {
  const { root, file } = await pendingAfter({ a: "old", b: "old" }, (view) => view.fromJSON({ a: "A", b: "B" }, "/0"));
  fs.writeFileSync(`${root}/a`, "the user's");
  expect(command(["diff", file]).stderr).toContain("'a' has changed there meanwhile");
  expect(command(["diff", "--patch", file])).toMatchObject({ status: 1, stderr: expect.stringContaining("left out") });
  expectOneLine(command(["apply", file]), 1, "'a' was changed in the original");
  expectOneLine(command(["drop", file, "a", "c"]), 1, "cannot drop 'c': there is no change");
  expect([command(["drop", file, "a"]), command(["apply", file]), command(["diff", file])]).toEqual([
    QUIET,
    QUIET,
    QUIET,
  ]);
  expect(textsIn(root)).toEqual({ a: "the user's", b: "B" });
});

describe("--pending", () => {
  test("gathers the changes of several runs in several folders, with what they hide", () => {
    const [one, two, file] = [
      folderWith({ a: "A", b: "B", ".env": "" }),
      folderWith({ c: "" }),
      `${scratch()}/pending`,
    ];
    const flags = ["--overlay", `${one}::/one`, "--pending", file];
    const swap = 'os.chdir("/one"); os.rename("a", "t"); os.rename("b", "a"); os.rename("t", "b")';
    expect(python([...flags, "--hide", ".env"], swap)).toEqual(QUIET);
    const second = python([...flags, "--overlay", `${two}::/two`], 'os.remove("/two/c"); fails(os.stat, "/one/.env")');
    expect(second).toEqual({ ...QUIET, stdout: "ENOENT\n" });
    expectOneLine(command(["run", ...flags, guest()]), 1, `holds changes to ${two}, which is not an --overlay`);
    expectOneLine(command(["apply", file, "/one/a", "/two"]), 1, "add '/one/b'");
    expect(command(["apply", file, "/one"])).toEqual(QUIET);
    expect(command(["diff", file]).stdout).toBe(`in ${two}\ndeleted /two/c (0 bytes)\n`);
    expect([textsIn(one), textsIn(two)]).toEqual([{ a: "B", b: "A", ".env": "" }, { c: "" }]);
    expect([fs.readdirSync(dirname(file)), fs.statSync(file).mode]).toEqual([["pending"], 0o100600]);
  });

  test("refuses a file that the guest could reach, or that is something else", () => {
    const [root, outside] = [folderWith({ sub: null, twin: "" }), folderWith({ notes: "my notes, of some length" })];
    fs.symlinkSync(`${root}/sub`, `${outside}/in`);
    fs.symlinkSync(outside, `${root}/out`);
    fs.linkSync(`${root}/twin`, `${outside}/twin`);
    const wasm = guest();
    const run = (file) => command(["run", "--overlay", `${root}::/w`, "--pending", file, wasm]);
    for (const file of [`${root}/p`, `${outside}/in/p`, `${root}/out/p`]) expectOneLine(run(file), 1, "could reach it");
    expectOneLine(run(`${outside}/twin`), 1, "hard links");
    expectOneLine(run(`${outside}/notes`), 1, "not a saved overlay");
    expect(textsIn(outside)).toEqual({ notes: "my notes, of some length", in: `${root}/sub`, twin: "" });
  });

  test("is left alone by a guest that traps", async () => {
    const { root, file } = await pendingAfter({ a: "" }, (view) => view.unlinkSync("/0/a"));
    const before = fs.readFileSync(file);
    const { status, stderr } = command([
      "run",
      "--overlay",
      `${root}::/`,
      "--pending",
      file,
      guest("(call $make) unreachable"),
    ]);
    expect([status, fs.readFileSync(file)]).toEqual([134, before]);
    expect(stderr).toContain(`${file}.crash-1`);
    expect(command(["diff", `${file}.crash-1`]).stdout).toContain("deleted a (0 bytes)\nadded   made/\n");
  });
});

describe("--hide", () => {
  test("holds in a mount that lies inside another", () => {
    const root = folderWith({ ".env": "", "conf/key": "", "conf/.env": "", "conf/open": "", ".git/config": "" });
    const flags = ["--dir", `${root}::/w`, "--hide", ".env", "--hide", "/conf/key", "--hide", "/.git"];
    const { stdout } = python(
      [...flags, "--read-only", `${root}/conf::/c`],
      'print(os.listdir("/w"), os.listdir("/c"))',
    );
    expect(stdout).toBe("['conf'] ['open']\n");
    expectOneLine(command(["run", ...flags, "--dir", `${root}/.git::/g`, guest()]), 1, "--hide hides it");
  });

  test("refuses a pattern that would hide nothing", () => {
    const [root, wasm] = [folderWith({ ".env": "" }), guest()];
    for (const pattern of ["./.env", "#.env", "/w/.env"]) {
      expectOneLine(command(["run", "--dir", `${root}::/w`, "--hide", pattern, wasm]), 2, "--hide needs");
    }
    expectOneLine(command(["run", "--hide", ".env", wasm]), 2, "--hide needs a --dir");
  });

  test("no hidden name is changed through applying", async () => {
    const { root, file } = await pendingAfter({ ".env": "secret", "app/.env": "secret" }, (view) => {
      view.writeFileSync("/0/.env", "overwritten");
      view.renameSync("/0/app", "/0/moved");
    });
    const before = textsIn(root);
    expectOneLine(command(["apply", "--hide", ".env", file]), 1, "hides: '.env', 'app/.env', 'moved/.env'");
    const flags = ["--overlay", `${root}::/w`, "--pending", file, "--hide", ".env", "--apply"];
    expectOneLine(command(["run", ...flags, guest()]), 1, "what --hide hides");
    expect(textsIn(root)).toEqual(before);
  });
});
