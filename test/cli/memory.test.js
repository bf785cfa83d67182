// What the command says of the files that a guest keeps in memory, and where its temporary files go.

import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { compileC, pythonPath } from "../support/guests.js";
import { scratch } from "../support/scratch.js";
import { archive, directory, file } from "../tar/archives.js";
import { command, expectOneLine, guest } from "./command.js";

const WRITER = await compileC(new URL("writer.c", import.meta.url));
const SILENT_SUCCESS = { status: 0, stdout: "", stderr: "" };

function project() {
  const cwd = scratch();
  mkdirSync(join(cwd, "data"));
  writeFileSync(join(cwd, "in.tar"), archive(file("old"), file("kept"), directory("empty")));
  return cwd;
}

/** Runs a guest that writes to each of `paths`, which its arguments do not name. */
function writing(paths, flags, args = [], cwd = project()) {
  return command(["run", ...flags.split(" "), WRITER, ...args], { cwd, input: paths });
}

describe("output that is lost in memory", () => {
  test("is named when the guest takes descriptor 3 for its directory, and the advice works", () => {
    const [cwd, maker] = [project(), guest("(call $make)")];
    const line = "wrote /made to memory and not to the host, so it is lost; it reaches the host only in /data, and";
    expectOneLine(command(["run", "--dir", "data", maker], { cwd }), 0, `${line} --dir data::/ would`);
    expect(command(["run", "--dir", "data::/", maker], { cwd })).toEqual(SILENT_SUCCESS);
    expect(readdirSync(join(cwd, "data"))).toEqual(["made"]);
  });

  test.each([
    ["a b c d data/e /tmp/f", "--overlay data --timeout 99", [], "wrote /a, /b, /c and more to memory"],
    ["/a/beside\x1b", "--read-only data::/a/b", [], "wrote /a/beside\\x1b to memory"],
    ["/tmp/job/out", "--dir data::/tmp/job/in", [], "wrote /tmp/job/out to memory"],
    ["old", "--dir data --load in.tar", [], "wrote /old to memory and not to the host, so it is lost; --save FILE"],
    ["out other", "--", ["--output=out"], "wrote /out to memory and not to the host, so it is lost; mount a"],
    ["/tmp/out /tmp/other", "--dir data", ["-o/tmp/out"], "wrote /tmp/out to memory"],
  ])("is named when the guest writes %j with %s and the arguments %j", (paths, flags, args, text) => {
    expectOneLine(writing(paths, flags, args), 0, text);
  });

  test("is named when it is in tmp/ of a directory that is the root, and the advice works", () => {
    const cwd = project();
    const line = "wrote /tmp/a, /tmp/b to memory and not to the host, so they are lost; make data/tmp to keep";
    expectOneLine(writing("tmp/a tmp/b c", "--dir data::/", [], cwd), 0, line);
    mkdirSync(join(cwd, "data/tmp"));
    expect(writing("tmp/a", "--dir data::/", [], cwd)).toEqual(SILENT_SUCCESS);
    expect(readdirSync(join(cwd, "data/tmp"))).toEqual(["a"]);
  });

  test.each([
    ["/tmp/a", "--read-only data::/", []],
    ["/tmp/a", "--overlay data::/", []],
    ["data/a /tmp/b /dev/null", "--dir data", ["data/a", "/tmp"]],
    ["a", "--dir data --save out.tar", ["a"]],
    ["a", "--", []],
  ])("is not looked for in %j with %s and the arguments %j", (paths, flags, args) => {
    expect(writing(paths, flags, args)).toEqual(SILENT_SUCCESS);
  });
});

describe('a directory mounted as "."', () => {
  test("adds no variable, so a guest that falls back on its working directory can rename the file into place", () => {
    const cwd = scratch();
    const script = `import os, tempfile
os.replace(tempfile.mkstemp()[1], "out")
print(dict(os.environ))`;
    expect(command(["run", "--dir", ".", pythonPath, "-c", script], { cwd })).toEqual({
      ...SILENT_SUCCESS,
      stdout: "{}\n",
    });
    expect(readdirSync(cwd)).toEqual(["out"]);
  });

  test("keeps the user's own TMPDIR, and says so if the guest lacks it", () => {
    expect(writing("$/a", "--dir . --env TMPDIR=data")).toEqual(SILENT_SUCCESS);
    expectOneLine(writing("$/a", "--dir . --env TMPDIR=/var/t"), 1, "TMPDIR is /var/t, which the guest does not have");
  });

  test.each(["--dir .", "--read-only . --hide *", "--overlay . --timeout 99"])(
    "by %s has no /tmp, and a guest that wants one is told",
    (flags) => {
      expectOneLine(writing("/tmp/a", flags), 1, "the guest found no /tmp");
    },
  );

  test("is not blamed for another failure", () => {
    expect(writing("missing/a", "--dir . --env TMPDIR=data", ["/tmp/none"])).toEqual({ ...SILENT_SUCCESS, status: 1 });
  });
});
