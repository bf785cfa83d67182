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
  expectOneLine(command(["apply", file]), 1, "'a' was changed in the original");
  expectOneLine(command(["drop", file, "a", "c"]), 1, "cannot drop 'c': there is no change");
  expect([command(["drop", file, "a"]), command(["apply", file]), command(["diff", file])]).toEqual([
    QUIET,
    QUIET,
    QUIET,
  ]);
  expect(textsIn(root)).toEqual({ a: "the user's", b: "B" });
});

test.each([
  ["makes a file in a deleted directory", (view) => view.rmSync("/0/src", { recursive: true }), "src/new"],
  ["edits a file that a move replaces", (view) => view.renameSync("/0/src/a", "/0/b"), "b"],
  ["edits a moved file", (view) => view.renameSync("/0/b", "/0/c"), "b"],
  [
    "edits a file between the guest's reading and writing",
    (view, root) => {
      view.readFileSync("/0/b");
      fs.appendFileSync(`${root}/b`, "mine");
      view.writeFileSync("/0/b", "the guest's");
    },
  ],
])("there is no patch if the user %s", async (_, change, path) => {
  const { root, file } = await pendingAfter({ "src/a": "A", b: "B" }, change);
  if (path) fs.appendFileSync(`${root}/${path}`, "mine");
  expectOneLine(command(["diff", "--patch", file]), 1, `'${path ?? "b"}' has changed there meanwhile`);
});

test("a patch keeps a file where it was if it leaves out the file's new place", async () => {
  const { root, file } = await pendingAfter({ a: "A", b: "B", c: "", ".git/config": "" }, (view) => {
    view.renameSync("/0/b", "/0/.git/config");
    view.renameSync("/0/a", "/0/b");
    view.unlinkSync("/0/c");
  });
  const { stdout, stderr } = command(["diff", "--patch", file]);
  expect(stderr).toContain("the file's new place is: a, b");
  expect(spawnSync("git", ["apply"], { cwd: root, input: stdout }).status).toBe(0);
  expect(textsIn(root)).toEqual({ a: "A", b: "B", ".git": null, ".git/config": "" });
});

test("a path can be typed as diff shows it, or as it is", async () => {
  const names = ["a\\b", "c\\d", "new\nline", "é\x1b", Buffer.of(0xfe)];
  const { file } = await pendingAfter({}, (view) => {
    for (const name of names) view.writeFileSync(Buffer.concat([Buffer.from("/0/"), Buffer.from(name)]), "");
  });
  expect(command(["drop", file, "a\\\\b", "c\\d", "new\\nline", "é\\x1b", "\\xfe"])).toEqual(QUIET);
  expect(command(["diff", file])).toEqual(QUIET);
});

describe("--pending", () => {
  test("refuses a run for which an earlier one has moved what is guarded", () => {
    const [root, file] = [folderWith({ "src/keep/file": "precious", "conf/key": "" }), `${scratch()}/pending`];
    const flags = ["--overlay", `${root}::/w`, "--pending", file];
    const run = (...more) => command(["run", ...flags, ...more, guest()]);
    const moves = 'os.chdir("/w"); os.rename("src", "lib"); os.rename("conf", "open")';
    expect(python([...flags, "--read-only", `${root}/src/keep`], moves)).toEqual(QUIET);
    for (const guard of [`${root}/src/keep`, `${root}/src/keep::/w/src/keep`]) {
      expectOneLine(run("--read-only", guard), 1, "what is --read-only: 'src/keep', 'src/keep/file'");
    }
    expectOneLine(run("--hide", "/conf/key"), 1, "what --hide hides: 'conf/key'");
    expect(run("--read-only", `${root}/src/keep::/original`)).toEqual(QUIET);
    expect(command(["drop", file, "lib", "open"])).toEqual(QUIET);
    expect(run("--read-only", `${root}/src/keep`, "--hide", "/conf/key")).toEqual(QUIET);
  });

  test("keeps its patterns, whatever a later run mounts or negates", () => {
    const [top, file] = [folderWith({ "p[1] /.env": "", "p[1] /open": "", other: null }), `${scratch()}/pending`];
    const flags = ["--overlay", `${top}/p[1] ::/w`, "--pending", file];
    expect(command(["run", ...flags, "--hide", ".env", guest()])).toEqual(QUIET);
    const elsewhere = ["run", "--overlay", `${top}/other`, "--pending", file, guest()];
    expectOneLine(command(elsewhere), 1, "it holds --hide patterns for");
    const later = [...flags, "--dir", `${top}::/top`, "--hide", "*.key", "--hide", "!.*"];
    expect(python(later, 'print(os.listdir("/w"), os.listdir("/top/p[1] "))').stdout).toBe("['open'] ['open']\n");
  });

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

  test("holds in the mount around another, and one mount's negation does not undo the other's pattern", () => {
    const root = folderWith({ "sub/a.pem": "", "sub/public.pem": "", "sub/key": "", "sub/open": "" });
    const hide = ["*.pem", "!public.pem", "/public.pem", "/key"].flatMap((pattern) => ["--hide", pattern]);
    const flags = ["--dir", `${root}::/w`, "--dir", `${root}/sub::/s`, ...hide];
    expect(python(flags, 'print(os.listdir("/w/sub"), os.listdir("/s"))').stdout).toBe("['open'] ['open']\n");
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
      view.writeFileSync("/0/good", "");
    });
    const before = textsIn(root);
    expectOneLine(command(["apply", "--hide", ".env", file]), 1, "hides: '.env', 'app/.env', 'moved/.env'");
    const flags = ["--overlay", `${root}::/w`, "--pending", file, "--hide", ".env", "--apply"];
    expectOneLine(command(["run", ...flags, guest()]), 1, "what --hide hides");
    expectOneLine(command(["apply", "--hide", ".env", file, "moved"]), 1, "hides: 'app/.env', 'moved/.env'");
    expect(command(["apply", "--hide", ".env", file, "good"])).toEqual(QUIET);
    expect(textsIn(root)).toEqual({ ...before, good: "" });
  });

  test("a hidden file that turns up in a moved directory is told by diff, and is in no patch", () => {
    const [root, file] = [folderWith({ "app/main": "" }), `${scratch()}/pending`];
    python(["--overlay", `${root}::/w`, "--pending", file, "--hide", ".env"], 'os.rename("/w/app", "/w/moved")');
    fs.writeFileSync(`${root}/app/.env`, "secret");
    expect(command(["diff", file]).stderr).toContain("what --hide hides: 'app/.env'");
    expectOneLine(command(["diff", "--patch", file]), 1, "what --hide hides: 'app/.env'");
  });

  test("names are checked at any depth", async () => {
    const { file } = await pendingAfter({}, (view) => {
      const process = view.process();
      process.chdir("/0");
      for (const name of [...Array(20).fill("d".repeat(250)), "secret"]) {
        process.mkdirat(-100, name, 0o755);
        process.chdir(name);
      }
    });
    expectOneLine(command(["apply", "--hide", "secret", file]), 1, "d/secret'");
  });
});
