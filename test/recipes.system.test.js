// Runs the programs of docs/recipes.md. A block whose first line is a comment with a file's name is a file for the others.

import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { findPackages } from "../bench/nodes.js";
import { findProgram } from "./support/browser.js";
import { blocksOf } from "./support/docs.js";
import { pythonPath } from "./support/guests.js";
import { REPOSITORY } from "./support/repository.js";
import { scratch } from "./support/scratch.js";

const BLOCKS = blocksOf("docs/recipes.md").map((block) => ({
  ...block,
  file: /^\/\/ (\S+\.\w+)\n/.exec(block.code)?.[1],
}));
const PROGRAMS = BLOCKS.filter(({ language, file }) => language === "js recipe" && !file);

const PACKAGES = {
  "esbuild-wasm": ["esbuild-wasm@0.28.2"],
  "@ruby": ["@ruby/wasm-wasi@2.10.1", "@ruby/3.4-wasm-wasi@2.10.1"],
};

const lacksGo = !findProgram("go") && process.env.CI !== "true";
const programWith = (text) => PROGRAMS.find(({ code }) => code.includes(text)).code;

/** Runs `code` in a user's folder that has what it names. `files` replace the page's own. */
function runRecipe(code, files = {}) {
  const cwd = scratch();
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(REPOSITORY, join(cwd, "node_modules/wasi-linuxfs"));
  symlinkSync(pythonPath, join(cwd, "python.wasm"));
  for (const [name, specs] of Object.entries(PACKAGES)) {
    if (code.includes(name)) symlinkSync(join(findPackages(...specs), name), join(cwd, "node_modules", name));
  }
  for (const { file, code } of BLOCKS) if (file) writeFileSync(join(cwd, file), files[file] ?? code);
  if (code.includes("main.wasm")) {
    execFileSync("sh", ["-ec", BLOCKS.find(({ language }) => language === "sh").code], { cwd });
  }
  writeFileSync(join(cwd, "example.mjs"), code);
  const { status, stdout, stderr } = spawnSync(process.execPath, ["example.mjs"], { cwd, encoding: "utf8" });
  expect(status, stderr).toBe(0);
  return stdout;
}

test.for(PROGRAMS)("the program at line $line prints what the page says", { timeout: 600_000 }, (block, { skip }) => {
  skip(lacksGo && block.code.includes("main.wasm"), "Go is not installed");
  expect(runRecipe(block.code)).toBe(block.output);
});

test.skipIf(lacksGo)("runGo serves the rest of Go's os package", { timeout: 600_000 }, () => {
  const source = `package main
import ("fmt"; "io"; "os"; "path/filepath"; "syscall"; "time")
func must[T any](value T, err error) T { if err != nil { panic(err) }; return value }
func check(err error) { must(0, err) }
func main() {
  check(os.MkdirAll("/tmp/a/b", 0o755))
  check(must(os.Open("/tmp/a")).Chdir())
  file := must(os.CreateTemp("", "t"))
  must(io.Copy(file, os.Stdin)); must(file.WriteAt([]byte("T"), 0)); check(file.Truncate(4)); check(file.Sync())
  check(os.Rename(file.Name(), "b/f")); check(os.Symlink("b/f", "link")); check(os.Link("b/f", "hard"))
  check(os.Chmod("link", 0o640)); check(os.Chtimes("link", time.Unix(5, 0), time.Unix(7, 0)))
  info := must(os.Stat("hard"))
  fmt.Println(must(os.Getwd()), must(filepath.Glob("*")), string(must(os.ReadFile("link"))), info.Mode(), info.ModTime().Unix())
  fmt.Println(os.Chdir("hard"), os.Remove("b"), os.RemoveAll("/tmp"))
  fmt.Println(os.Getuid(), os.Getppid(), must(os.Getgroups()), syscall.Umask(0), time.Now().Local().IsZero())
  go func() { time.Sleep(time.Hour) }()
  go func() { for { os.Stat("/") } }()
  time.Sleep(time.Millisecond)
  os.Exit(3)
}`;
  const code = programWith("main.wasm").replace('args: ["work"]', 'stdin: "typed"');
  expect(runRecipe(code, { "main.go": source }).split("\n")).toEqual([
    "/tmp/a [b hard link] Type -rw-r----- 7",
    "chdir hard: Not a directory remove b: Directory not empty <nil>",
    "0 0 [] 18 false",
    "3 { '/work/notes.txt': 'hello' }",
    "",
  ]);
});

test("SQLite reads half a transaction if its lock is only removed, as the page warns", () => {
  const careless = programWith("sqlite3").replace('await recover("/app.db")', 'fs.rmdirSync("/app.db.lock")');
  expect(Number(/\((\d+),\)/.exec(runRecipe(careless))[1])).toBeLessThan(100_000);
});

test("SQLite is recovered from its journal when the lock is already gone", () => {
  const code = programWith("sqlite3").replace("await recover(", 'fs.rmdirSync("/app.db.lock"); $&');
  expect(runRecipe(code)).toContain("(100000,)");
});
