// `--apply` and `--save` with the real command and CPython, where it takes root to set the scene: signals, another
// user, full disks and mount points.

import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { setTimeout } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { pythonPath } from "../support/guests.js";
import { REPOSITORY } from "../support/repository.js";
import { scratch } from "../support/scratch.js";
import { overlaysOn, textsIn } from "./apply-support.js";

const USER = 1234;
const FILES = 3000;

// The other user may not be able to read the repository, or to start this Node.
const installed = scratch(afterAll);
fs.chmodSync(installed, 0o755);
for (const name of ["dist", "package.json"])
  fs.cpSync(`${REPOSITORY}/${name}`, `${installed}/${name}`, { recursive: true });
fs.copyFileSync(pythonPath, `${installed}/python.wasm`);
fs.writeFileSync(
  `${installed}/as-user.cjs`,
  `process.setgroups([]); process.setgid(${USER}); process.setuid(${USER});`,
);

const commandLine = (user, args) => [
  ...(user ? ["--require", `${installed}/as-user.cjs`] : []),
  `${installed}/dist/node/cli.cjs`,
  ...args,
];
const python = (flags, code) => ["run", ...flags, `${installed}/python.wasm`, "-c", `import os\n${code}`];
const applying = (code) => python(["--overlay", "p::/w", "--apply"], code);
const run = (cwd, user, args) => spawnSync(process.execPath, commandLine(user, args), { cwd, encoding: "utf8" });

/** A scratch folder that `user` owns, with `texts` below p in it. */
function folderWith(texts, user = 0, cwd = scratch()) {
  fs.mkdirSync(`${cwd}/p`, { recursive: true });
  for (const [path, text] of Object.entries(texts)) {
    if (text === null) fs.mkdirSync(`${cwd}/p/${path}`);
    else fs.writeFileSync(`${cwd}/p/${path}`, text);
  }
  execFileSync("chown", ["-R", `${user}:${user}`, cwd]);
  return cwd;
}

function mount(path, ...args) {
  execFileSync("mount", [...args, path]);
  onTestFinished(() => execFileSync("umount", [path]));
}

const unpacked = (archive, name) => execFileSync("tar", ["-xOf", archive, name], { encoding: "utf8", maxBuffer: 1e7 });

const CONVERT = `for i in range(${FILES}):
    if i % 3 == 0: os.rename(f"/w/{i}.txt", f"/w/{i}.md"); continue
    with open(f"/w/{i}.txt" if i % 3 == 1 else f"/w/{i}.md", "w") as f: f.write(f"new {i}")
    if i % 3 == 2: os.unlink(f"/w/{i}.txt")`;
const treeOf = (entry) => Object.fromEntries(Array.from({ length: FILES }, (_, i) => entry(i)));
const OLD = treeOf((i) => [`${i}.txt`, `old ${i}`]);
const NEW = treeOf((i) => [i % 3 === 1 ? `${i}.txt` : `${i}.md`, i % 3 === 0 ? `old ${i}` : `new ${i}`]);

/** The phase on the journal's second line, or -1 while there is none. */
function phaseIn(folder) {
  let fd;
  try {
    const start = Buffer.alloc(32);
    fs.readSync((fd = fs.openSync(`${folder}/.wasi-linuxfs-journal`)), start);
    return Number(/\n(\d)/.exec(start)?.[1] ?? -1);
  } catch {
    return -1;
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
  }
}

const PHASES = { planning: 0, staging: 2, vacating: 3, filling: 4, rewriting: 5, committed: 7 };
const SIGNALS = ["SIGKILL", "SIGINT", "SIGKILL", "SIGTERM", "SIGKILL"];

test("25 runs that get a signal while applying 3,000 files leave all old or all new", async ({ annotate }) => {
  const tally = {};
  for (let round = 0; round < 25; round++) {
    const [signal, [stage, phase]] = [SIGNALS[round % 5], Object.entries(PHASES)[round % 6]];
    const user = Math.floor(round / 6) % 2 ? USER : 0;
    const where = `${signal} while ${stage}, as user ${user}`;
    const cwd = folderWith(OLD, user);
    const child = spawn(process.execPath, commandLine(user, applying(CONVERT)), { cwd, stdio: "ignore" });
    const ended = once(child, "exit");
    while ((child.exitCode ?? child.signalCode) === null && phaseIn(`${cwd}/p`) < phase) await setTimeout(1);
    child.kill(signal);
    const [status, endedBy] = await ended;
    // On a busy machine the signal may come too late.
    if (endedBy !== signal) expect(status, where).toBe(0);

    let outcome = endedBy ? "finished first" : "too late";
    if (signal === "SIGKILL" && fs.existsSync(`${cwd}/p/.wasi-linuxfs-journal`)) {
      expect(run(cwd, user, applying("")).stderr, where).toContain(`run: wasi-linuxfs recover ${cwd}/p`);
      const { status, stdout } = run(cwd, user, ["recover", "p"]);
      expect(status, where).toBe(0);
      [, outcome] = /^p: the interrupted changes were (undone|completed)\n$/.exec(stdout);
    }
    expect(isDeepStrictEqual(textsIn(`${cwd}/p`), outcome === "undone" ? OLD : NEW), where).toBe(true);
    expect(fs.readdirSync(cwd), where).toEqual(["p"]);
    tally[`${signal} ${outcome}`] = (tally[`${signal} ${outcome}`] ?? 0) + 1;
    fs.rmSync(`${cwd}/p`, { recursive: true });
  }
  await annotate(JSON.stringify(tally));
  expect(Object.keys(tally)).toEqual(
    expect.arrayContaining(["SIGINT finished first", "SIGTERM finished first", "SIGKILL undone"]),
  );
}, 900_000);

test("a disk that fills up leaves the folder as it was, and the changes in an archive", () => {
  const [cwd, old] = [folderWith({}), { "a.txt": "original", photos: null, "photos/1": "picture" }];
  mount(`${cwd}/p`, "-t", "tmpfs", "-o", "size=1m", "small");
  folderWith(old, 0, cwd);
  const code = `with open("/w/a.md", "w") as f: f.write("N" * 2000000)
os.unlink("/w/a.txt"); os.rename("/w/photos", "/w/pictures")`;
  const { status, stderr } = run(cwd, 0, applying(code));
  const archive = `${cwd}/wasi-linuxfs-changes-1.tar`;
  expect([status, textsIn(`${cwd}/p`)]).toEqual([1, old]);
  expect(stderr).toContain(`'a.md': ENOSPC: no space left on device; the changes are in ${archive}`);
  expect([unpacked(archive, "w/a.md").length, unpacked(archive, "w/pictures/1")]).toEqual([2000000, "picture"]);
});

test("a write that the user may not make leaves the source, and the error names the user's path", () => {
  const old = { build: null, "doc.txt": "original" };
  const cwd = folderWith(old, USER);
  fs.chownSync(`${cwd}/p/build`, 0, 0);
  const { status, stderr } = run(cwd, USER, applying('os.rename("/w/doc.txt", "/w/build/doc.md")'));
  expect([status, textsIn(`${cwd}/p`)]).toEqual([1, old]);
  expect(stderr).toContain("cannot apply the changes to p: 'build/doc.md': EACCES");
});

test("a rename needs the right to write only to its own directory", () => {
  const cwd = folderWith({ sub: null, "sub/a": "text" }, USER);
  fs.chownSync(`${cwd}/p`, 0, 0);
  expect(run(cwd, USER, applying('os.rename("/w/sub/a", "/w/sub/b")'))).toMatchObject({ status: 0, stderr: "" });
  expect(textsIn(`${cwd}/p`)).toEqual({ sub: null, "sub/b": "text" });
});

test("changes are applied on both sides of a host mount point", () => {
  const cwd = folderWith({ inner: null, a: "outer" });
  mount(`${cwd}/p/inner`, "-t", "tmpfs", "inner");
  fs.writeFileSync(`${cwd}/p/inner/a`, "inner");
  const code = 'os.rename("/w/a", "/w/b"); os.rename("/w/inner/a", "/w/inner/b")';
  expect(run(cwd, 0, applying(code))).toMatchObject({ status: 0, stderr: "" });
  expect(textsIn(`${cwd}/p`)).toEqual({ b: "outer", inner: null, "inner/b": "inner" });
});

test("--save writes to a file that is a mount point", () => {
  const cwd = folderWith({ "real.tar": "", "state.tar": "" });
  mount(`${cwd}/p/state.tar`, "--bind", `${cwd}/p/real.tar`);
  const args = python(["--save", "p/state.tar"], 'with open("/result", "w") as f: f.write("precious")');
  expect(run(cwd, 0, args)).toMatchObject({ status: 0, stderr: "" });
  expect(unpacked(`${cwd}/p/real.tar`, "result")).toBe("precious");
  expect(fs.readdirSync(`${cwd}/p`)).toEqual(["real.tar", "state.tar"]);
});

test("a move into a bind mount of the same disk is applied as a copy", () => {
  const cwd = folderWith({ a: "text", inner: null, volume: null });
  mount(`${cwd}/p/inner`, "--bind", `${cwd}/p/volume`);
  const code = 'import shutil; os.mkdir("/w/inner/new"); shutil.move("/w/a", "/w/inner/new/a")';
  expect(run(cwd, 0, applying(code))).toMatchObject({ status: 0, stderr: "" });
  expect([fs.existsSync(`${cwd}/p/a`), textsIn(`${cwd}/p/volume`)]).toEqual([false, { new: null, "new/a": "text" }]);
});

test.each(["size=8k", "nr_inodes=3"])("files can be deleted from a full disk (%s)", (limit) => {
  const cwd = folderWith({});
  mount(`${cwd}/p`, "-t", "tmpfs", "-o", limit, "small");
  folderWith({ a: "one", b: "two" }, 0, cwd);
  expect(run(cwd, 0, applying('os.unlink("/w/a")'))).toMatchObject({ status: 0, stderr: "" });
  expect(textsIn(`${cwd}/p`)).toEqual({ b: "two" });
});

test("a directory that the user may not read stops neither --diff nor the archive", () => {
  const cwd = folderWith({ build: null, tree: null }, USER);
  fs.chownSync(`${cwd}/p/build`, 0, 0);
  fs.mkdirSync(`${cwd}/p/tree/private`, 0o700);
  const code = 'os.rename("/w/tree", "/w/moved")\nwith open("/w/build/out", "w") as f: f.write("work")';
  const { stdout } = run(cwd, USER, python(["--overlay", "p::/w", "--diff", "--apply"], code));
  const archive = `${cwd}/wasi-linuxfs-changes-1.tar`;
  expect(stdout).toContain("added   /w/moved/private\n");
  expect(unpacked(archive, "w/build/out")).toBe("work");
  expect(unpacked(archive, "wasi-linuxfs-changes.txt")).toContain("partial /w/moved/private\n");
});

test("the archive is not put in a bind mount of the folder", () => {
  const cwd = folderWith({ inner: null, view: null });
  mount(`${cwd}/p/view`, "--bind", `${cwd}/p/inner`);
  const args = python(["--overlay", "../inner::/w", "--apply"], 'os.mkdir("/w/.wasi-linuxfs-journal")');
  const options = { cwd: `${cwd}/p/view`, env: { TMPDIR: cwd }, encoding: "utf8" };
  expect(spawnSync(process.execPath, commandLine(0, args), options).stderr).toContain(`${cwd}/wasi-linuxfs-changes-1`);
  expect(textsIn(`${cwd}/p/inner`)).toEqual({});
});

test("applying twice, to more files than a store remembers owners for, finds no conflict", () => {
  const root = scratch();
  mount(root, "-t", "tmpfs", "fast");
  const { view, apply } = overlaysOn([root]);
  for (const text of ["x", "y"]) {
    for (let name = 0; name < 20_000; name++) view.appendFileSync(`/0/${name}`, text);
    apply();
  }
  view.unmount("/0");
  expect(fs.readFileSync(`${root}/0`, "utf8")).toBe("xy");
});
