// Runs the examples in the README, docs/ and examples/. The browser tests run the blocks marked "js browser".

import { spawnSync } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { PAGES, blocksOf } from "./support/docs.js";
import { pythonPath } from "./support/guests.js";
import { REPOSITORY } from "./support/repository.js";
import { scratch } from "./support/scratch.js";

const { scripts, bin } = JSON.parse(readFileSync(join(REPOSITORY, "package.json"), "utf8"));

/** What `npx NAME` would run. */
const PROGRAMS = { "wasi-linuxfs": bin["wasi-linuxfs"], jco: "node_modules/.bin/jco" };

/** A user's folder, with python.wasm and the package. */
function project() {
  const folder = scratch();
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(REPOSITORY, join(folder, "node_modules/wasi-linuxfs"));
  for (const peer of ["node_modules/memfs", "node_modules/@bytecodealliance"]) {
    symlinkSync(join(REPOSITORY, peer), join(folder, peer));
  }
  copyFileSync(pythonPath, join(folder, "python.wasm"));
  return folder;
}

function shell(line, cwd) {
  const command = line.replace(/^npx (\S+)/, (_, name) => `node "${join(REPOSITORY, PROGRAMS[name])}"`);
  const env = { ...process.env, XDG_CACHE_HOME: scratch() };
  const { status, stdout, stderr } = spawnSync(command, { shell: true, cwd, env, encoding: "utf8" });
  expect(status, `${line}\n${stderr}`).toBe(0);
  return stdout;
}

describe.each(PAGES)("%s", (page) => {
  const blocks = blocksOf(page);
  const programs = blocks.filter(({ language }) => language === "js");
  const commands = blocks.filter(({ language, code }) => language === "sh" && /^npx /m.test(code));

  test.each(programs)("the program at line $line prints what the page says", ({ code, output }) => {
    const folder = project();
    writeFileSync(join(folder, "example.mjs"), code);
    expect(shell("node example.mjs", folder)).toBe(output ?? "");
  });

  test.each(commands)("the commands at line $line work", ({ code, output }) => {
    const folder = project();
    const lines = code.split("\n").filter((line) => line.startsWith("npx "));
    const printed = lines.map((line) => shell(line, folder)).join("");
    if (output !== undefined) expect(printed).toBe(output);
  });

  test("no example hides from these tests behind another language's name", () => {
    for (const { language } of blocks) expect(["js", "js browser", "sh", "ts", ""]).toContain(language);
  });

  test("its links and npm scripts exist", () => {
    const text = readFileSync(join(REPOSITORY, page), "utf8");
    for (const [, script] of text.matchAll(/npm run ([\w:-]+)/g)) expect(scripts).toHaveProperty([script]);
    for (const [, file, anchor] of text.matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)) {
      const target = join(REPOSITORY, file ? join(dirname(page), file) : page);
      expect(existsSync(target), file).toBe(true);
      if (anchor) expect(anchorsOf(target), file).toContain(anchor);
    }
  });
});

function anchorsOf(path) {
  const headings = readFileSync(path, "utf8").match(/(?<=^#+ ).*/gm);
  return headings.map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );
}

test("npm run demo shows deletion at work", () => {
  expect(shell(scripts.demo, REPOSITORY).match(/(?<=^ {2}).*/gm)).toEqual([
    "/tmp holds []",
    "the file has 0 links and reads 'still here'",
    "old holds [], and the new build holds ['a.o']",
    "10000 removed, 0 left",
    "/tmp holds ['build'], and build holds ['a.o']",
  ]);
});

test("the plugin host keeps its plugins apart", () => {
  expect(shell("node examples/plugin-host/host.js", REPOSITORY).trimEnd().split("\n")).toEqual([
    'audit: writer unlink "/shared/scratch": allowed',
    'writer: "wrote report.txt"',
    'host: writer still holds "/shared/scratch", 100000 bytes',
    'audit: cleaner unlink "/shared/cleaner.log": EPERM',
    'audit: cleaner unlink "/shared/filler": allowed',
    'cleaner: "fill the filesystem: ENOSPC"',
    'cleaner: "delete cleaner.log: EPERM"',
    'cleaner: "delete filler: done"',
    'cleaner: "delete report.txt: EPERM"',
    "host: the job left { '/shared/cleaner.log': '', '/shared/report.txt': '42 widgets' } in 4096 bytes",
    "host: the template is still { '/shared': null }",
  ]);
});
