// The benchmark's guests work, and notice a host that cheats. Nothing here is about time.

import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { FileSystem, verify, WASI } from "#checked";
import { size, time } from "../bench/format.js";
import { guestPath, runWorkloads } from "../bench/guest.js";
import { BROWSER_WASI_SHIM, LINUXFS, WASM_UTIL } from "../bench/hosts/index.js";
import { median } from "../bench/measure.js";
import { headlineTables, readHeadlines } from "../bench/page.js";
import { runRounds } from "../bench/rounds.js";
import { WORKLOADS } from "../bench/workloads.js";

const guest = new WebAssembly.Module(readFileSync(guestPath));
const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8");

function run(workload, count, replacedCalls = {}) {
  const fs = new FileSystem();
  const output = { stdout: "", stderr: "" };
  const wasi = new WASI({
    version: "preview1",
    args: ["guest", "/", "0", workload, String(count)],
    fs,
    preopens: { "/": "/" },
    stdout: (bytes) => void (output.stdout += Buffer.from(bytes)),
    stderr: (bytes) => void (output.stderr += Buffer.from(bytes)),
  });
  const imports = { wasi_snapshot_preview1: { ...wasi.wasiImport, ...replacedCalls } };
  const code = wasi.start(new WebAssembly.Instance(guest, imports));
  wasi.close();
  verify(fs);
  return { fs, code, stderr: output.stderr, figures: [...new Set(output.stdout.match(/^\S+/gm))] };
}

describe("the C guest", () => {
  test.for([...WORKLOADS.map(({ id }) => id), "stat-again", "fill"])("runs %s and leaves nothing", (workload) => {
    const { fs, ...result } = run(workload, 20);
    expect(result).toEqual({ code: 0, stderr: "", figures: [workload] });
    expect(fs.readdirSync("/")).toEqual([]);
  });

  test.for(["plain-names", "times-31-names", "fnv1a-names", "top-bits-names", "once-huge"])(
    "runs %s and leaves nothing",
    (workload) => {
      const { fs, ...result } = run(workload, 8);
      expect(result).toEqual({ code: 0, stderr: "", figures: ["create", "list", "unlink"] });
      expect(fs.readdirSync("/")).toEqual([]);
    },
  );

  test.for([
    ["empty-files", [0, 0, 0]],
    ["small-files", [100, 100, 100]],
    ["churn", []],
  ])("runs %s and leaves files of the sizes %j", ([workload, sizes]) => {
    const { fs, code } = run(workload, 3);
    expect(code).toBe(0);
    expect(fs.readdirSync("/").map((name) => fs.statSync(`/${name}`).size)).toEqual(sizes);
  });

  test.for([
    ["unlink", "path_unlink_file"],
    ["stat", "path_filestat_get"],
    ["lifecycle", "path_unlink_file"],
    ["tree", "path_remove_directory"],
    ["small-io", "fd_read"],
    ["large-io", "fd_seek"],
  ])("fails %s when %s only claims success", ([workload, call]) => {
    const { code, stderr } = run(workload, 20, { [call]: () => 0 });
    expect(code).toBe(1);
    expect(stderr).toMatch(new RegExp(`^${workload}: .* expected `));
  });

  test.for([LINUXFS, BROWSER_WASI_SHIM, WASM_UTIL])("runs on $label in a process of its own", (host) => {
    const figures = runWorkloads({ path: process.execPath }, host, [{ id: "tree", count: 5 }]);
    expect(figures).toEqual({ tree: expect.any(Number) });
  });

  test("gets a new filesystem for each round, and unlinks files of 64 bytes", async () => {
    const sizes = new Map();
    function createWasi({ args }) {
      const fs = new FileSystem();
      const beforeRemove = ({ path }) => void (path.endsWith(".o") && sizes.set(fs, fs.statSync(path).size));
      return new WASI({ args, fs, preopens: { "/": "/" }, beforeRemove, stdout() {} });
    }
    expect(await runRounds(createWasi, guest, { preopen: "/", workloads: [{ id: "unlink", count: 5 }] })).toBe(0);
    expect(sizes.size).toBeGreaterThan(1);
    expect(new Set(sizes.values())).toEqual(new Set([64]));
  });
});

test("figures are summed up and shown rightly", () => {
  expect([median([10, 9, 100]), median([4, 1, 30, 2])]).toEqual([10, 3]);
  expect([time(87.25), time(2_345), size(0), size(1536)]).toEqual(["87.3 ns", "2.35 µs", "0 B", "1.5 KiB"]);
});

test("the README's figures are those that the benchmark recorded in the docs", () => {
  expect(read("../README.md")).toContain(headlineTables());
  const docs = read("../docs/performance.md") + read("../docs/testing.md");
  for (const [name, { cells = {}, rows = [] }] of Object.entries(readHeadlines())) {
    const [block] = docs.match(new RegExp(`<!-- ${name} -->.*<!-- /${name} -->`, "s"));
    const figures = [...Object.values(cells), ...rows.flatMap((row) => Object.values(row).slice(1))];
    for (const cell of figures) expect(block).toContain(`| ${cell} `);
  }
});
