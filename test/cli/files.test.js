import { spawnSync } from "node:child_process";
import * as host from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { scratch } from "../support/scratch.js";
import { archive, directory, file, symlink } from "../tar/archives.js";
import { has, listHostTree, loaded, makeHostTree, run } from "../tar/trees.js";
import { CLI, command, expectOneLine, guest, python } from "./command.js";

const SILENT_SUCCESS = { status: 0, stdout: "", stderr: "" };

function folderWith(files) {
  const top = scratch();
  for (const [path, content] of Object.entries(files)) {
    host.mkdirSync(dirname(join(top, path)), { recursive: true });
    host.writeFileSync(join(top, path), content);
  }
  return top;
}

const namesIn = (top) => host.readdirSync(top, { recursive: true }).sort();
const contentOf = async (...path) => (await loaded(host.readFileSync(join(...path)))).toJSON();

describe("host directories", () => {
  test("mount anywhere, inside one another too, and nothing is made on the host for that", () => {
    const cwd = folderWith({ "work/rw/a": "a", "work/2024/b": "b", "ro/c": "c", "inner/d": "d" });
    const flags = ["--dir", "../inner::/rw/x/y", "--dir", "rw", "--read-only", "../ro", "--dir", "2024"];
    const code = `
print([open(path).read() for path in ["rw/a", "2024/b", "../ro/c", "/rw/x/y/d"]], os.listdir("/rw"), os.listdir("/rw/x"))
os.mkdir("/rw/sub")
os.rename("/rw/a", "/rw/sub/a")
os.rename("/rw/sub/a", "/rw/moved")
write("/rw/x/y/new")
fails(os.unlink, "../ro/c")`;
    const result = python(flags, code, { cwd: join(cwd, "work") });
    expect(result).toEqual({ ...SILENT_SUCCESS, stdout: "['a', 'b', 'c', 'd'] ['a'] ['y']\nEROFS\n" });
    expect(namesIn(join(cwd, "work/rw"))).toEqual(["moved", "sub"]);
    expect(namesIn(join(cwd, "inner"))).toEqual(["d", "new"]);
  });

  test("--read-only holds inside a writable directory however the two are spelled", () => {
    const cwd = folderWith({ "p/keep/f": "", "p/view/f": "" });
    const flags = ["--dir", "p", "--read-only", `${cwd}/p/keep`, "--read-only", "p/view::/view"];
    const code = `for path in ["p/keep/f", "/view/f", "p/view/f"]: fails(os.unlink, path)`;
    expect(python(flags, code, { cwd })).toEqual({ ...SILENT_SUCCESS, stdout: "EROFS\nEROFS\nsucceeded\n" });
  });

  test("a mount that would hide another by way of a symlink is refused", () => {
    const cwd = folderWith({ "p/keep/f": "" });
    host.symlinkSync("keep", `${cwd}/p/other`);
    const flags = ["--dir", "p", "--read-only", "p/keep", "--dir", "p/other"];
    expectOneLine(command(["run", ...flags, guest()], { cwd }), 1, "it would hide p/keep");
  });

  test("a file meant for ./dev is refused, not lost", () => {
    const { stdout } = python(["--dir", "."], `fails(write, "dev/config.json")`, { cwd: folderWith({}) });
    expect(stdout).toBe("EROFS\n");
  });

  test.each([
    [".::/", ["a", "b"]],
    [".", ["a", "b", "tmp", "tmp/t"]],
  ])("--dir %s replaces the root", (mount, names) => {
    const cwd = folderWith({ a: "a" });
    const code = `
print(os.listdir("."), open("a").read())
os.makedirs("tmp", exist_ok=True)
for path in ["b", "tmp/t", "/dev/null"]: write(path, "x")`;
    const stderr = names.includes("tmp") ? "" : expect.stringContaining("wrote /tmp/t to memory");
    expect(python(["--dir", mount], code, { cwd })).toEqual({ ...SILENT_SUCCESS, stdout: "['a'] a\n", stderr });
    expect(namesIn(cwd)).toEqual(names);
  });

  test("are not written to by a snapshot, whatever it holds", () => {
    const cwd = folderWith({ "in.tar": archive(file("data/a"), symlink("dev", "data")), "data/kept": "" });
    expect(command(["run", "--load", "in.tar", "--dir", "data", guest()], { cwd })).toEqual(SILENT_SUCCESS);
    expect(namesIn(join(cwd, "data"))).toEqual(["kept"]);
  });
});

describe("an overlay", () => {
  test("lists its changes, and leaves the host alone", () => {
    const cwd = folderWith({ "src/a": "a", b: "b" });
    const code = 'shutil.rmtree("/p/src"); write("/p/b", "new"); write("/p/\\x1b\\n")';
    expect(python(["--overlay", ".::/p", "--diff"], code, { cwd })).toEqual({
      ...SILENT_SUCCESS,
      stdout: "added   /p/\\x1b\\n\nchanged /p/b\ndeleted /p/src\ndeleted /p/src/a\n",
    });
    expect(namesIn(cwd)).toEqual(["b", "src", "src/a"]);
    expect(host.readFileSync(join(cwd, "b"), "utf8")).toBe("b");
  });

  test.each([
    [0, ["made"], ""],
    [3, [], "wasi-linuxfs: the guest failed, so nothing was applied to .\n"],
  ])("is applied, or not, after exit status %i", (status, names, stderr) => {
    const cwd = scratch();
    const args = ["run", "--overlay", ".", "--apply", guest(`(call $make) (call $exit (i32.const ${status}))`)];
    expect(command(args, { cwd })).toEqual({ status, stdout: "", stderr });
    expect(namesIn(cwd)).toEqual(names);
  });

  test("is not applied over a change to the original, and the save still happens", async () => {
    const cwd = folderWith({ "p/a": "a" });
    const flags = ["--overlay", "p", "--dir", "p::/direct", "--apply", "--save", "out.tar"];
    const result = python(flags, 'write("/p/a", "overlay"); write("/direct/a", "outside"); write("/kept")', { cwd });
    expect(result.status).toBe(1);
    expect(result.stderr).toMatch(/^wasi-linuxfs: cannot apply the changes to p: .*'a' was changed.*\n$/);
    expect(host.readFileSync(join(cwd, "p/a"), "utf8")).toBe("outside");
    expect(await contentOf(cwd, "out.tar")).toEqual({ "/kept": "" });
  });
});

describe("snapshots", () => {
  test.runIf(has("tar", "GNU tar"))("a tree survives GNU tar, --load, --save and GNU tar", () => {
    const [original, copy, cwd] = [makeHostTree(scratch()), scratch(), scratch()];
    run("tar", ["--format=pax", "--sparse", "-cf", "in.tar", "-C", original, "."], { cwd });
    const args = ["run", "--load", "in.tar", "--dir", ".::/empty/a/b", "--save", "out.tar.gz", guest()];
    expect(command(args, { cwd })).toEqual(SILENT_SUCCESS);
    run("tar", ["-xzpf", "out.tar.gz", "-C", copy], { cwd });
    expect(listHostTree(copy)).toEqual(listHostTree(original));
    run("diff", ["-r", "--no-dereference", "-x", "holes", "-x", "fifo", original, copy]);
  });

  test("load in order, bring owners and modes to the guest, and keep what it put in /tmp", async () => {
    const cwd = folderWith({
      "1.tar": archive(
        file("a", "first"),
        directory("shared", { mode: 0o1777 }),
        file("shared/theirs", "", { uid: 5 }),
      ),
      "2.tar": archive(file("a", "second"), file("group", "", { mode: 0o060 })),
    });
    const flags = ["--load", "1.tar", "--load", "2.tar", "--save", "1.tar", "--uid", "1000", "--groups", "7,0"];
    const code = 'fails(os.unlink, "/shared/theirs"); write("/tmp/mine"); write("/group", "ours")';
    expect(python(flags, code, { cwd })).toEqual({ ...SILENT_SUCCESS, stdout: "EPERM\n" });
    const fs = await loaded(host.readFileSync(join(cwd, "1.tar")));
    expect(fs.toJSON()).toEqual({ "/a": "second", "/group": "ours", "/shared/theirs": "", "/tmp/mine": "" });
    expect(fs.statSync("/tmp").mode & 0o7777).toBe(0o1777);
    expect(fs.statSync("/tmp/mine")).toMatchObject({ uid: 1000, gid: 1000 });
  });

  test("--load-layer applies whiteouts, and --load says that it does not, unless the archive was saved here", async () => {
    const cwd = folderWith({ "1.tar": archive(file("d/\x1b", "old")), "2.tar": archive(file("d/.wh.\x1b")) });
    const runWith = (...flags) => command(["run", ...flags, "--save", "out.tar", guest()], { cwd });
    expect(runWith("--load", "1.tar", "--load", "2.tar")).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(
        /^wasi-linuxfs: 2\.tar has whiteouts, such as .d\/\.wh\.\\x1b.,.*--load-layer.*\n$/,
      ),
    });
    expect(await contentOf(cwd, "out.tar")).toEqual({ "/d/\x1b": "old", "/d/.wh.\x1b": "" });
    expect(runWith("--load", "out.tar", "--load-layer", "2.tar")).toEqual(SILENT_SUCCESS);
    expect(await contentOf(cwd, "out.tar")).toEqual({ "/d/.wh.\x1b": "" });
  });

  test.runIf(has("tar", "GNU tar"))("another program's archive is not taken for a saved one", () => {
    const cwd = folderWith({ "layer/.wh.a": "" });
    run("tar", ["--format=ustar", "--numeric-owner", "-cf", "in.tar", "-C", "layer", "."], { cwd });
    expect(command(["run", "--load", "in.tar", guest()], { cwd }).stderr).toContain("whiteouts");
  });

  test("--save follows a dangling symlink as the system does, through .. after another symlink", () => {
    const cwd = folderWith({ "a/b/keep": "", "state.tar": "the user's own" });
    host.symlinkSync("a/b", join(cwd, "link"));
    host.symlinkSync("link/../state.tar", join(cwd, "out.tar"));
    expect(python(["--save", "out.tar"], "pass", { cwd })).toMatchObject(SILENT_SUCCESS);
    expect(host.readFileSync(join(cwd, "state.tar"), "utf8")).toBe("the user's own");
    expect(host.readdirSync(join(cwd, "a")).sort()).toEqual(["b", "state.tar"]);
  });

  test("--save replaces the file behind a symlink whole, keeps its mode, and does so after any exit", async () => {
    const cwd = scratch();
    host.writeFileSync(join(cwd, "real.tar"), "old", { mode: 0o640 });
    host.linkSync(join(cwd, "real.tar"), join(cwd, "reader"));
    host.symlinkSync("real.tar", join(cwd, "link.tar"));
    const args = ["run", "--save", "link.tar", guest("(call $make) (call $exit (i32.const 3))")];
    expect(command(args, { cwd })).toEqual({ ...SILENT_SUCCESS, status: 3 });
    expect(await contentOf(cwd, "real.tar")).toEqual({ "/made": null });
    expect(host.statSync(join(cwd, "real.tar")).mode & 0o777).toBe(0o640);
    expect(host.readFileSync(join(cwd, "reader"), "utf8")).toBe("old");
    expect(namesIn(cwd)).toEqual(["link.tar", "reader", "real.tar"]);
  });

  test("--save works after the guest has moved a mount, and holds nothing of the host", async () => {
    const cwd = folderWith({ "data/secret": "" });
    const code = 'os.rename("/a", "/moved"); write("/kept")';
    expect(python(["--dir", "data::/a/b", "--save", "out.tar"], code, { cwd })).toEqual(SILENT_SUCCESS);
    expect(await contentOf(cwd, "out.tar")).toEqual({ "/kept": "", "/moved/b": null });
  });

  test("after a trap, both the old snapshot and the guest's work are kept", async () => {
    const cwd = folderWith({ "state.tar": "old", "state.crash-1.tar": "older" });
    const { status, stderr } = command(["run", "--save", "state.tar", guest("(call $make) (unreachable)")], { cwd });
    expect(status).toBe(134);
    expect(stderr).toContain(`state.tar is unchanged; what the guest left is in ${join(cwd, "state.crash-2.tar")}\n`);
    expect(host.readFileSync(join(cwd, "state.tar"), "utf8")).toBe("old");
    expect(await contentOf(cwd, "state.crash-2.tar")).toEqual({ "/made": null });
  });

  test("a save that runs out of room leaves the old file and no other", () => {
    const cwd = folderWith({ "state.tar": archive(file("a", "a".repeat(99_999))) });
    const old = host.readFileSync(join(cwd, "state.tar"));
    const args = [process.execPath, CLI, "run", "--load", "state.tar", "--save", "state.tar", guest("(call $make)")];
    const result = spawnSync("sh", ["-c", 'ulimit -f 8; exec "$@"', "sh", ...args], { cwd, encoding: "utf8" });
    expect(result).toMatchObject({ status: 1, stderr: "wasi-linuxfs: cannot save to state.tar: file too large\n" });
    expect(host.readFileSync(join(cwd, "state.tar")).equals(old)).toBe(true);
    expect(namesIn(cwd)).toEqual(["state.tar"]);
  });

  test("pass through pipes", async () => {
    const cwd = folderWith({ "in.tar": archive(file("a", "a")) });
    const args = [process.execPath, CLI, "run", "--load", "/dev/stdin", "--save", "/dev/stdout", guest()];
    expect((await loaded(run("sh", ["-c", 'cat in.tar | "$@" | cat', "sh", ...args], { cwd }))).toJSON()).toEqual({
      "/a": "a",
    });
  });

  test.runIf(has("script", "util-linux"))("a slow load shows progress on a terminal, and then erases it", () => {
    const cwd = folderWith({ "in.tar": archive(file("a", Buffer.alloc(4 << 20))) });
    // The pipe is small, so the pause comes when the command is already reading.
    const source = "{ head -c 2000000 in.tar; sleep 0.5; tail -c +2000001 in.tar; }";
    const line = `${source} | "$NODE" "$CLI" run --load /dev/stdin "$GUEST"`;
    const env = { PATH: process.env.PATH, TERM: "xterm", NODE: process.execPath, CLI, GUEST: guest() };
    const shown = run("script", ["-qec", line, "/dev/null"], { cwd, env }).toString().split("\r\x1b[K");
    expect(shown[1]).toMatch(/^reading: \d\.\d MiB, 0 members$/);
    expect(shown.at(-1)).toBe("");
  });
});
