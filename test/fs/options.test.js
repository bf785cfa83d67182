import { describe, expect, test } from "vitest";
import { FileSystem } from "wasi-linuxfs";

const TREE = { "/d/f": "kept" };

describe("an option that cannot be honoured is refused, and nothing changes", () => {
  test.each([
    [(fs) => fs.rmSync("/d", { recursive: "false" }), "options.recursive"],
    [(fs) => fs.rmSync("/d/f", { force: "no" }), "options.force"],
    [(fs) => fs.rmSync("/d", { recursive: true, maxRetries: -1 }), "options.maxRetries"],
    [(fs) => fs.rmSync("/d/f", true), "options"],
    [(fs) => fs.rmSync("/d/f", { uid: 1000 }), "options.uid"],
    [(fs) => fs.rmSync("/d/f", { beforeRemove: () => "EPERM" }), "options.beforeRemove"],
    [(fs) => fs.rmSync("/d", { recursive: true, dryRun: true }), "options.dryRun"],
    [(fs) => fs.rmdirSync("/d", { recursive: true, dry_run: true }), "options.dry_run"],
    [(fs) => fs.unlinkSync("/d/f", { dryRun: true }), "options.dryRun"],
    [(fs) => fs.rmdirSync("/d", { recursive: "false" }), "options.recursive"],
    [(fs) => fs.mkdirSync("/a/b", { recursive: "false" }), "options.recursive"],
    [(fs) => fs.readdirSync("/", { recursive: "false" }), "options.recursive"],
    [(fs) => fs.statSync("/none", { throwIfNoEntry: "false" }), "options.throwIfNoEntry"],
    [(fs) => fs.readFileSync("/d/f", { flag: "w", encoding: "utf9" }), "encoding"],
    [(fs) => fs.writeFileSync("/d/f", "new", { flush: "yes" }), "options.flush"],
    [(fs) => fs.writeFileSync("/d/f", "new", { signal: 5 }), "options.signal"],
    [(fs) => fs.copyFileSync("/d/f", "/d/g", "1"), "mode"],
    [(fs) => fs.copyFileSync("/d/f", "/d/g", { force: false }), "mode"],
    [(fs) => fs.truncateSync("/d/f", "2"), "len"],
    [(fs) => fs.truncateSync("/d/f", null), "len"],
    [() => FileSystem.fromJSON(TREE, "/", { maxBytes: 1 }), "options.maxBytes"],
    [(fs) => fs.fromJSON({ "/d/f": "new" }, "/", { dryRun: true }), "options.dryRun"],
    [(fs) => fs.fork({ shared: true }).share({ readOnly: true }), "options.readOnly"],
    [(fs) => FileSystem.attach(fs.fork({ shared: true }).share(), { readOnly: true }), "options.readOnly"],
  ])("%s", (call, name) => {
    const fs = FileSystem.fromJSON(TREE);
    expect(() => call(fs)).toThrow(new RegExp(`["']${name}["']`));
    expect(fs.toJSON()).toEqual(TREE);
  });
});

test("a call whose signal is already aborted does nothing", () => {
  const fs = FileSystem.fromJSON(TREE);
  const signal = AbortSignal.abort("why");
  for (const call of [() => fs.writeFileSync("/d/f", "", { signal }), () => fs.rmSync("/d/f", { signal })]) {
    expect(call).toThrow(expect.objectContaining({ name: "AbortError", code: "ABORT_ERR", cause: "why" }));
  }
  expect(fs.toJSON()).toEqual(TREE);
});

test("keys that Node ignores are ignored", () => {
  const fs = FileSystem.fromJSON(TREE);
  fs.writeFileSync("/d/f", "new", { spaces: 2, flags: "wx", timeout: 5, signal: undefined });
  fs.mkdirSync("/a", { umask: 0o77, uid: 1000 });
  expect(fs.statSync("/a")).toMatchObject({ mode: 0o40755, uid: 0 });
  expect(fs.readFileSync("/d/f", { encoding: "utf8", maxBytes: 1 })).toBe("new");
  fs.rmSync("/none", { force: true, recursive: undefined, glob: false });
  expect(["/d/f"].map(fs.statSync)[0].size).toBe(3);
});
