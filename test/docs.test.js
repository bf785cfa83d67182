// Runs the examples in the README, docs/, examples/ and the source's doc comments.
// The browser tests run the blocks marked "js browser". A block marked "js jspi" is skipped on a Node without JSPI.
// test/emscripten runs those marked "js emscripten", which need packages that are too heavy to depend on.
// test/fs/mocking* run those marked "js jest" and "js vitest".
// test/package/workerd.system.test.js runs the one marked "js workerd".
// recipes.system.test.js runs those marked "js recipe".

import { spawnSync } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { blocksOf, PAGES, textOf } from "./support/docs.js";
import { compileC, pythonPath } from "./support/guests.js";
import { REPOSITORY } from "./support/repository.js";
import { scratch } from "./support/scratch.js";
import { hasJSPI, JSPI_FLAGS } from "./wasi/component/jspi.js";

const { scripts, bin, devDependencies } = JSON.parse(readFileSync(join(REPOSITORY, "package.json"), "utf8"));

const SCRIPTS = ["js", "js browser", "js jspi", "js emscripten", "js recipe", "js jest", "js vitest", "js workerd"];
const LANGUAGES = [...SCRIPTS, "go", "sh", "ts", "html", ""];

/** What `npx NAME` would run. */
const PROGRAMS = { "wasi-linuxfs": bin["wasi-linuxfs"], jco: "node_modules/.bin/jco" };

/** A user's folder, with the package, its development dependencies, and python.wasm if `code` names it. */
function project(code) {
  const folder = scratch();
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(REPOSITORY, join(folder, "node_modules/wasi-linuxfs"));
  for (const name of new Set(Object.keys(devDependencies).map((dependency) => dependency.split("/")[0]))) {
    symlinkSync(join(REPOSITORY, "node_modules", name), join(folder, "node_modules", name));
  }
  if (code.includes("python.wasm")) copyFileSync(pythonPath, join(folder, "python.wasm"));
  return folder;
}

function shell(line, cwd) {
  const command = line.replace(/^npx (\S+)/, (_, name) => `node "${join(REPOSITORY, PROGRAMS[name])}"`);
  const PATH = [dirname(process.execPath), process.env.PATH].join(delimiter);
  const env = { ...process.env, PATH, XDG_CACHE_HOME: scratch() };
  const { status, stdout, stderr } = spawnSync(command, { shell: true, cwd, env, encoding: "utf8" });
  expect(status, `${line}\n${stderr}`).toBe(0);
  return stdout;
}

describe.each(PAGES)("%s", (page) => {
  const blocks = blocksOf(page);
  const programs = blocks.filter(({ language }) => language === "js" || language === "js jspi");
  const commands = blocks.filter(({ language, code }) => language === "sh" && /^npx /m.test(code));

  test.for(programs)("the program at line $line prints what the page says", ({ language, code, output }, { skip }) => {
    skip(language === "js jspi" && !hasJSPI, "this Node has no JSPI");
    const folder = project(code);
    writeFileSync(join(folder, "example.mjs"), code);
    expect(shell(["node", ...JSPI_FLAGS, "example.mjs"].join(" "), folder)).toBe(output ?? "");
  });

  test.each(commands)("the commands at line $line work", ({ code, output }) => {
    const folder = project(code);
    const lines = code.split("\n").filter((line) => line.startsWith("npx "));
    const printed = lines.map((line) => shell(line, folder)).join("");
    if (output !== undefined) expect(printed).toBe(output);
  });

  test("no example hides from these tests behind another language's name", () => {
    for (const { language } of blocks) expect(LANGUAGES).toContain(language);
  });

  test("each @example has a program", () => {
    for (const tag of textOf(page)
      .split(/^@example/m)
      .slice(1))
      expect(tag).toMatch(/^[^@]*?^```js/m);
  });

  test("its links and npm scripts exist", () => {
    const text = textOf(page).replace(/^```js[^]*?^```/gm, "");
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

test("the review example takes back one deletion, and applies the rest", () => {
  expect(shell("node examples/review/review.js", REPOSITORY).trimEnd().split("\n")).toEqual([
    "python sees ['README.txt', 'app', 'build', 'notes.txt']",
    'deleted "build" with 2 files of 10 bytes in all',
    'deleted "notes.txt"',
    'moved "app" to "src"',
    String.raw`changed "src/main.py" from "print('helo')\n" to "print('hello')\n"`,
    "the folder has .env README.txt notes.txt src src/main.py",
  ]);
});

test.for([
  ["host.js", "notes.c"],
  ["extism.js", "extism.c"],
])("the plugin host's %s prints what its page says", async ([host, plugin]) => {
  const built = await compileC(join(REPOSITORY, "examples/plugin-host", plugin), ["-mexec-model=reactor"]);
  const command = `node examples/plugin-host/${host}`;
  const { output } = blocksOf("examples/plugin-host/README.md").find(({ code }) => code.includes(command));
  expect(shell(`${command} "${built}"`, REPOSITORY)).toBe(output);
});
