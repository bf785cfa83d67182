// Node's Windows build under Wine, which has Windows's sharing rules and ignores case, but has no symlinks.

import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { CLI } from "../cli/command.js";
import { textsIn } from "../stores/apply-support.js";
import { pythonPath } from "../support/guests.js";
import { scratch } from "../support/scratch.js";
import { SCENARIOS } from "./scenarios.js";
import { windowsNode, windowsPath } from "./support.js";

let node, removePrefix;
beforeAll(() => void (node = windowsNode((cleanUp) => (removePrefix = cleanUp))), 600_000);
afterAll(() => removePrefix?.());

/** Runs a module that has a new folder as `root`, and returns what it prints. */
function evaluate(source, root = scratch()) {
  const program = `const root = ${JSON.stringify(`Z:${root}`)}; ${source}`;
  const { status, stdout, stderr } = node(["--input-type=module", "-e", program]);
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  return stdout.trim();
}

function python(flags, code, options) {
  return node(
    [windowsPath(CLI), "run", ...flags, windowsPath(pythonPath), "-c", `import os, shutil\n${code}`],
    options,
  );
}

test.each(Object.keys(SCENARIOS))("%s", (name) => {
  const source = `import { runScenario } from "./test/disks/scenarios.js";
    runScenario(${JSON.stringify(name)}, root);
    console.log(process.platform);`;
  expect(evaluate(source)).toBe("win32");
});

test("every trace without symlinks gives Linux's answers but the one whose names Windows cannot store", () => {
  const source = `import { replayBelow } from "./test/disks/traces.js";
    console.log(JSON.stringify(replayBelow(root, { symlinks: false })));`;
  expect(JSON.parse(evaluate(source))).toEqual({ count: 277, failed: ["names are compared as bytes"] });
}, 600_000);

test.each([false, true])("random calls in random spellings do what they do in memory (overlaid: %s)", (overlaid) => {
  const source = `import { mkdtempSync } from "node:fs";
    import { compareWithMemory } from "./test/disks/random.js";
    for (let seed = 1; seed <= 4; seed++) compareWithMemory(mkdtempSync(root + "/"), { overlaid: ${overlaid} }, seed);`;
  expect(evaluate(source)).toBe("");
});

test("a fault at any change while applying leaves all old or all new", () => {
  const source = `import { tryFaults } from "./test/stores/apply-faults.js";
    console.log(tryFaults(2, { below: root, plain: true, stride: 100, changes: 4 }));`;
  expect(Number(evaluate(source))).toBeGreaterThan(20);
}, 600_000);

test("a short name reaches the mount on the long one", () => {
  const root = scratch();
  mkdirSync(`${root}/precious-files`);
  writeFileSync(`${root}/precious-files/f`, "");
  const source = `import { execSync } from "node:child_process";
    import { FileSystem, hostDirectory } from "wasi-linuxfs";
    const [short] = /\\S+~\\S+/.exec(execSync("dir /x", { cwd: root, stdio: "pipe" }));
    const fs = new FileSystem();
    fs.mount("/", hostDirectory(root));
    fs.mount("/precious-files", hostDirectory(root + "/precious-files"), { readOnly: true });
    try { fs.unlinkSync("/" + short + "/f"); } catch (error) { console.log(error.code); }`;
  expect(evaluate(source, root)).toBe("EROFS");
});

test("a file that a scanner holds is waited for, but not for ever", () => {
  const source = `import host from "node:fs";
    import { once } from "node:events";
    import { Worker } from "node:worker_threads";
    import { FileSystem, hostDirectory } from "wasi-linuxfs";
    const EXCLUSIVE = 0x10000000;
    const fs = new FileSystem();
    fs.mount("/", hostDirectory(root));
    fs.writeFileSync("/f", "");
    const held = host.openSync(root + "/f", EXCLUSIVE);
    try { fs.unlinkSync("/f"); } catch (error) { console.log(error.code); }
    const closing = \`import host from "node:fs"; setTimeout(() => host.closeSync(\${held}), 200);\`;
    await once(new Worker(closing, { eval: true, trackUnmanagedFds: false }), "online");
    fs.unlinkSync("/f");
    console.log(host.readdirSync(root).length);`;
  expect(evaluate(source)).toBe("EBUSY\n0");
});

describe("the command", () => {
  test.each([
    ["--dir", []],
    ["--overlay", ["--apply"]],
  ])("runs CPython, which removes a tree that holds an open file, on %s", (flag, more) => {
    const root = scratch();
    mkdirSync(`${root}/tree/a`, { recursive: true });
    writeFileSync(`${root}/tree/a/f`, "alive");
    const code = `f = open("/w/tree/a/f"); shutil.rmtree("/w/TREE"); print(os.listdir("/w"), f.read())
os.mkdir("/w/tree"); open("/w/tree/a", "w").write("new")`;
    const result = python([flag, `${windowsPath(root)}::/w`, ...more], code);
    expect(result).toMatchObject({ status: 0, stdout: "[] alive\n" });
    expect([readdirSync(root), readFileSync(`${root}/tree/a`, "utf8")]).toEqual([["tree"], "new"]);
  });

  test("recovers a folder after the process that was applying to it has been killed", () => {
    const root = scratch();
    for (const name of ["a", "b"]) writeFileSync(`${root}/${name}`, name);
    const source = `import { FileSystem, hostDirectory, Overlay } from "wasi-linuxfs";
      const [fs, overlay] = [new FileSystem(), new Overlay(hostDirectory(process.argv[1]))];
      fs.mount("/", overlay);
      fs.renameSync("/a", "/b");
      overlay.apply({ onProgress: ({ done, total }) => done === total && process.kill(process.pid, "SIGKILL") });`;
    node(["--input-type=module", "-e", source, windowsPath(root)]);
    expect(readFileSync(`${root}/b`, "utf8")).toBe("a");
    const advice = `run: wasi-linuxfs recover ${windowsPath(root)}`;
    expect(python(["--dir", `${windowsPath(root)}::/w`], "").stderr).toContain(advice);
    expect(node([windowsPath(CLI), "recover", windowsPath(root)]).stdout).toContain("were undone");
    expect(textsIn(root)).toEqual({ a: "a", b: "b" });
  });

  test("takes a drive letter in --dir, also beside the working directory", () => {
    const [cwd, data] = [scratch(), scratch()];
    writeFileSync(`${data}/f`, "data");
    const code = `print(open("Z:${data}/f").read(), os.path.exists("a:b"))`;
    expect(python(["--dir", ".", "--dir", windowsPath(data)], code, { cwd })).toMatchObject({ stdout: "data False\n" });
  });
});
