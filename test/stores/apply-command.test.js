// What the command does with the guest's work when applying or saving cannot go as asked.

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { expect, test } from "vitest";
import { FileSystem } from "wasi-linuxfs";
import { loadTar } from "wasi-linuxfs/tar";
import { command, expectOneLine, guest, python } from "../cli/command.js";
import { scratch } from "../support/scratch.js";
import { atPhase, overlaysOn, textsIn, withFault } from "./apply-support.js";
import { folderWith } from "./support.js";

const COMMITTED = 7;

async function contentsOf(archive) {
  const unpacked = new FileSystem();
  await loadTar(unpacked, archive);
  return unpacked.toJSON();
}

test("a conflict in one overlay leaves both folders alone, and all changes go to an archive", async () => {
  const cwd = folderWith({ "input/doc": "original", "out/other": "" });
  const flags = ["--overlay", "input", "--overlay", "out", "--dir", "out::/direct", "--apply"];
  const code = 'write("/out/doc", "converted"); os.unlink("/input/doc"); write("/direct/doc", "outside")';
  const archive = `${cwd}/wasi-linuxfs-changes-1.tar`;
  expectOneLine(python(flags, code, { cwd }), 1, `the changes are in ${archive}`);
  expect([textsIn(`${cwd}/input`), textsIn(`${cwd}/out`)]).toEqual([
    { doc: "original" },
    { doc: "outside", other: "" },
  ]);
  expect(await contentsOf(fs.readFileSync(archive))).toEqual({
    "/out/doc": "converted",
    "/wasi-linuxfs-changes.txt": "added   /out/doc\ndeleted /input/doc\n",
  });
});

test("the archive is put outside the folders, and replaces no earlier one", () => {
  const [cwd, TMPDIR] = [scratch(), folderWith({ "wasi-linuxfs-changes-1.tar": "earlier" })];
  const flags = ["--overlay", ".::/w", "--dir", ".::/direct", "--apply"];
  const result = python(flags, 'write("/w/f", "one"); write("/direct/f", "two")', { cwd, env: { TMPDIR } });
  expectOneLine(result, 1, `the changes are in ${TMPDIR}/wasi-linuxfs-changes-2.tar`);
  expect([textsIn(cwd), textsIn(TMPDIR)["wasi-linuxfs-changes-1.tar"]]).toEqual([{ f: "two" }, "earlier"]);
});

test("a save whose directory has gone meanwhile goes to another archive", async () => {
  const cwd = folderWith({ "p/out/old": "" });
  const result = python(["--dir", "p", "--save", "p/out/a.tar"], 'shutil.rmtree("/p/out"); write("/f", "work")', {
    cwd,
  });
  const archive = `${cwd}/wasi-linuxfs-save-1.tar`;
  expectOneLine(result, 1, `the files are in ${archive}`);
  expect(await contentsOf(fs.readFileSync(archive))).toEqual({ "/f": "work" });
});

test.each([
  ["a directory", "p/out/a.tar", 'shutil.rmtree("/p/out"); os.symlink("../private", "/p/out")'],
  ["a FIFO", "p/fifo", 'os.unlink("/p/fifo"); os.symlink("../private/a.tar", "/p/fifo")'],
])("a save does not follow a symlink that the guest has put in place of %s", async (_, path, code) => {
  const cwd = folderWith({ "p/out/old": "", "private/a.tar": "precious" });
  execFileSync("mkfifo", [`${cwd}/p/fifo`]);
  const result = python(["--dir", "p", "--save", path], `${code}; write("/f", "work")`, { cwd });
  expectOneLine(result, 1, "its path leads somewhere else than before the run");
  expect(textsIn(`${cwd}/private`)).toEqual({ "a.tar": "precious" });
  expect(await contentsOf(fs.readFileSync(`${cwd}/wasi-linuxfs-save-1.tar`))).toEqual({ "/f": "work" });
});

test.each(["a.tar.br", "a.tar.zst", "a.tar.foo", "a.tar.brotli", "a.txz", "a.zip.gz"])(
  "--save %s is refused before the run",
  (name) => {
    const cwd = scratch();
    expectOneLine(command(["run", "--save", name, guest("(call $hello)")], { cwd }), 1, "only .tar, .tar.gz and .zip");
    expect(fs.readdirSync(cwd)).toEqual([]);
  },
);

test.each([
  ["is being appended to", "a", (fd) => ["/dev/stdout", "ignore", fd, "pipe"]],
  ["the shell has already written to", "w", (fd) => ["/dev/stdout", "ignore", fd, "pipe"]],
  ["another descriptor is appending to", "a", (fd, log) => [log, "ignore", "pipe", "pipe", fd]],
])("--save adds to an output that %s", async (_, flag, connect) => {
  const log = `${scratch()}/log`;
  const fd = fs.openSync(log, flag);
  fs.writeSync(fd, "earlier\n");
  const [name, ...stdio] = connect(fd, log);
  const { status } = command(["run", "--save", name, guest("(call $make)")], { stdio });
  fs.closeSync(fd);
  const bytes = fs.readFileSync(log);
  expect([status, bytes.toString("utf8", 0, 8)]).toEqual([0, "earlier\n"]);
  expect(await contentsOf(bytes.subarray(8))).toEqual({ "/made": null });
});

test.each([
  [false, "undone", { old: "text" }],
  [true, "completed", { new: "text" }],
])("no guest runs on a folder until it is recovered (committed: %s)", (after, outcome, tree) => {
  const cwd = folderWith({ "p/old": "text" });
  const { view, apply } = overlaysOn([`${cwd}/p`]);
  view.renameSync("/0/old", "/0/new");
  withFault(atPhase(COMMITTED, { after }), true, apply);
  for (const flag of ["--dir", "--read-only", "--overlay"]) {
    expectOneLine(
      command(["run", flag, "p", guest("(call $hello)")], { cwd }),
      1,
      `run: wasi-linuxfs recover ${cwd}/p`,
    );
  }
  const stdout = `p: the interrupted changes were ${outcome}\n`;
  expect(command(["recover", "p"], { cwd })).toEqual({ status: 0, stdout, stderr: "" });
  expect(textsIn(`${cwd}/p`)).toEqual(tree);
  expect(command(["recover", "p"], { cwd }).stdout).toBe("p: nothing to recover\n");
});

test("recover says why it cannot use a journal", () => {
  const cwd = folderWith({ "p/.wasi-linuxfs-journal": "wasi-linuxfs journal 3\n" });
  expectOneLine(command(["recover", "p"], { cwd }), 1, "has version 3, which needs a newer wasi-linuxfs");
});
