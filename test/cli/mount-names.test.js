import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runPython } from "../support/guests.js";
import { scratch } from "../support/scratch.js";
import { command, guest, python } from "./command.js";

/** Each level has a data/f, and a file `here`, that hold the level's name. */
function levels() {
  const top = scratch();
  for (const [path, name] of Object.entries({ ".": "top", middle: "middle", "middle/project": "project" })) {
    mkdirSync(join(top, path, "data"), { recursive: true });
    for (const file of ["data/f", "here"]) writeFileSync(join(top, path, file), name);
  }
  return { top, cwd: join(top, "middle/project") };
}

const READ_ALL = `
import os
def read(path):
    try: return open(path).read()
    except OSError: return "-"
print(*map(read, ["data/f", "/data/f", "here", "../data/f", "../here", "../../data/f", "../../here", "../../../here"]))
`;

const CASES = [
  [[".", "../data"], "project project project middle - - - -"],
  [["../../data", "..", "."], "project project project middle middle top - -"],
  [["../data", "../../data"], "- - - middle - top - -"],
];

test.each([
  ...CASES.map(([names, line]) => [names, line, "beneath"]),
  ...CASES.slice(0, 2).map(([names, line]) => [names, line, "root"]),
])("--dir with each of %j gives %s when paths resolve by %s", (names, line, resolve) => {
  const flags = [...names.flatMap((name) => ["--dir", name]), "--resolve", resolve];
  expect(python(flags, READ_ALL, { cwd: levels().cwd }).stdout).toBe(`${line}\n`);
});

test.each(CASES)("preopens named %j give %s", async (names, line) => {
  const { cwd } = levels();
  const preopens = Object.fromEntries(names.map((name) => [name, join(cwd, name)]));
  expect((await runPython(READ_ALL, { preopens })).stdout).toBe(`${line}\n`);
});

test("beforeRemove tells ../data from data", async () => {
  const { cwd } = levels();
  const paths = [];
  const preopens = { ".": cwd, "../data": join(cwd, "../data") };
  const beforeRemove = ({ path }) => void paths.push(path);
  await runPython('import os; os.unlink("../data/f"); os.unlink("data/f")', { preopens, beforeRemove });
  expect(paths).toEqual(["/../data/f", "/data/f"]);
});

test("a mount above the root is in no listing, stays read-only inside another, and takes a trailing slash", () => {
  const { top, cwd } = levels();
  const code = `
print(sorted(os.listdir("/")), os.listdir("../../data"))
for path in ["../data/f", ".././data/f", "../project/../data/f", "../here"]: fails(os.unlink, path)
fails(write, "../../lost")`;
  const flags = ["--dir", "..", "--read-only", "../data", "--dir", "../../data/./", "--resolve", "root"];
  expect(python(flags, code, { cwd }).stdout).toBe("['dev', 'tmp'] ['f']\nEROFS\nEROFS\nEROFS\nsucceeded\nEROFS\n");
  expect(readdirSync(join(top, "middle")).sort()).toEqual(["data", "project"]);
});

test("an overlay above the root is listed by its own name and applied to its own directory", () => {
  const { cwd } = levels();
  const flags = ["--overlay", ".", "--overlay", "../data", "--diff", "--apply"];
  expect(python(flags, 'os.unlink("../data/f")', { cwd }).status).toBe(0);
  expect(readdirSync(join(cwd, "../data"))).toEqual([]);
  expect(readFileSync(join(cwd, "data/f"), "utf8")).toBe("project");
});

test("a mount above the root leaves nothing in a snapshot", () => {
  const { cwd } = levels();
  expect(command(["run", "--dir", "../data", "--save", "out.tar", guest()], { cwd }).status).toBe(0);
  expect(readFileSync(join(cwd, "out.tar"), "latin1")).not.toContain("data");
});
