// Archives that need zip64, and the memory that reading large ones takes.

import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { constants, FileSystem } from "wasi-linuxfs";
import { saveZip } from "wasi-linuxfs/zip";
import { python } from "../cli/command.js";
import { REPOSITORY } from "../support/repository.js";
import { scratch } from "../support/scratch.js";
import { run, writeAt } from "../tar/trees.js";
import { mounted, zipOf } from "./archives.js";

const GiB = 2 ** 30;

test("70,000 members are saved, listed by unzip, and mounted", async () => {
  const [fs, path] = [new FileSystem(), join(scratch(), "many.zip")];
  for (let number = 0; number < 70_000; number++) fs.writeFileSync(`/${number}`, number % 1000 ? "" : `${number}`);
  await writeFile(path, saveZip(fs));
  expect(String(run("unzip", ["-tq", path]))).toContain("No errors");
  expect(String(run("unzip", ["-l", path]))).toMatch(/70000 files\n$/);
  const copy = await mounted(path);
  expect([copy.readdirSync("/").length, copy.readFileSync("/69000", "utf8")]).toEqual([70_000, "69000"]);
});

const READ_BACKWARDS = `
import { FileSystem } from "wasi-linuxfs";
import { zipStore } from "wasi-linuxfs/zip";
const fs = new FileSystem();
fs.mount("/", await zipStore(process.argv[1]));
const guest = fs.process();
const [fd, buffer] = [guest.openat(${constants.AT_FDCWD}, "/huge", 0), Buffer.alloc(5)];
const texts = [4, 3, 2, 1].map((gib) => guest.pread(fd, buffer, gib * 2 ** 30) && String(buffer));
console.log(JSON.stringify({ texts, peak: process.resourceUsage().maxRSS * 1024 }));`;

test("a file of over 4 GiB is saved, checked by Python, and read backwards in little memory", async () => {
  const [fs, path] = [new FileSystem(), join(scratch(), "huge.zip")];
  writeAt(fs.process(), "huge", [1, 2, 3, 4].map((gib) => [gib * GiB, `${gib} GiB`])); // prettier-ignore
  await writeFile(path, saveZip(fs));
  expect(String(run("python3", ["-m", "zipfile", "-t", path]))).toBe("Done testing\n");
  const output = run(process.execPath, ["--input-type=module", "-e", READ_BACKWARDS, path], { cwd: REPOSITORY });
  const { texts, peak } = JSON.parse(output);
  expect(texts).toEqual(["4 GiB", "3 GiB", "2 GiB", "1 GiB"]);
  expect(peak).toBeLessThan(400 << 20);
}, 300_000);

test("a member that begins past 4 GiB is read", async () => {
  const path = join(scratch(), "far.zip");
  const script = `
import sys, zipfile
with open(sys.argv[1], "wb") as file:
    file.seek(5 << 30)
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive: archive.writestr("far", "away")`;
  run("python3", ["-c", script, path]);
  expect((await mounted(path)).toJSON()).toEqual({ "/far": "away" });
});

test("files that a zip cannot hold go to a tar, and the old zip stays", () => {
  const [cwd, old] = [scratch(), zipOf([{ name: "old" }])];
  writeFileSync(join(cwd, "state.zip"), old);
  const { status, stderr } = python(["--save", "state.zip"], 'open("/holes", "w").truncate(1 << 40)', { cwd });
  expect([status, stderr]).toEqual([1, expect.stringMatching(/member "holes": .* the files are in .*save-1\.tar/)]);
  expect(readFileSync(join(cwd, "state.zip"))).toEqual(old);
  expect(existsSync(join(cwd, "wasi-linuxfs-save-1.tar"))).toBe(true);
});
