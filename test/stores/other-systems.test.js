// What no disk here can show: macOS's normalised names, and the symlinks of Windows. The host's answers are imitated.
// test/disks has the tests on real disks and under Wine.

import nodeFs from "node:fs";
import { basename, dirname, join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { hostDirectory, nodeFsStore, verify } from "#checked";
import { codeOf } from "../support/code-of.js";
import { scratch } from "../support/scratch.js";
import { fill, mounted, onLinux } from "./support.js";

const [COMPOSED, DECOMPOSED] = ["caf\u00e9", "cafe\u0301"];

afterEach(() => vi.restoreAllMocks());

function hostDirectoryOn(platform, root) {
  const original = Object.getOwnPropertyDescriptor(process, "platform");
  Object.defineProperty(process, "platform", { value: platform });
  try {
    return hostDirectory(root);
  } finally {
    Object.defineProperty(process, "platform", original);
  }
}

/** node:fs as if the disk took names with equal `fold` for one, and stored new names as `store` spells them. */
function foldingDisk(root, fold, store = (name) => name) {
  const resolve = (path) =>
    path
      .slice(root.length + 1)
      .split("/")
      .filter(Boolean)
      .reduce((directory, name) => {
        const names = nodeFs.existsSync(directory) ? nodeFs.readdirSync(directory) : [];
        return `${directory}/${names.find((listed) => fold(listed) === fold(name)) ?? store(name)}`;
      }, root);
  const isPath = (argument) => typeof argument === "string" && argument.startsWith(root);
  const call =
    (name) =>
    (...args) =>
      nodeFs[name](...args.map((arg) => (isPath(arg) ? resolve(arg) : arg)));
  const renameSync = (from, to) => {
    const [source, target] = [resolve(from), resolve(to)];
    nodeFs.renameSync(source, source === target ? join(dirname(source), store(basename(to))) : target);
  };
  return new Proxy({}, { get: (_, name) => (name === "renameSync" ? renameSync : call(name)) });
}

test.skipIf(!onLinux).each([
  ["readme", "README"],
  ["readme\u200c", "readme"],
])("renaming %j to %j, which the disk takes for the same name, changes only the spelling", (from, to) => {
  const root = scratch();
  fill({ outside: nodeFs, root }, { [from]: "precious" });
  const disk = foldingDisk(root, (name) => name.toLowerCase().replace("\u200c", ""));
  const fs = mounted(nodeFsStore(disk, root));
  fs.renameSync(`/mnt/${from}`, `/mnt/${to}`);
  expect([nodeFs.readdirSync(root), fs.readFileSync(`/mnt/${to}`, "utf8")]).toEqual([[to], "precious"]);
  verify(fs);
});

describe.skipIf(!onLinux)("a read-only mount holds", () => {
  const normalised = (name) => name.normalize("NFD");
  const lower = (name) => name.toLowerCase();

  function setUp(name, ...folding) {
    const root = scratch();
    fill({ outside: nodeFs, root }, { [`dir/${name}/file`]: "precious", "dir/other": "" });
    const disk = foldingDisk(root, ...folding);
    const fs = mounted(nodeFsStore(disk, root));
    fs.mount(`/mnt/dir/${name}`, nodeFsStore(disk, `${root}/dir/${name}`), { readOnly: true });
    return fs;
  }

  test.each([
    ["normalisation alone", DECOMPOSED, COMPOSED, normalised],
    ["case and normalisation", COMPOSED, "CAFE\u0301", (name) => lower(normalised(name))],
    ["the case of Cyrillic", "дом", "ДОМ", lower],
    ["invisible characters", "keep", "ke\u200cep", (name) => lower(name).replace("\u200c", "")],
    ["short names", "long-name", "LONG-N~1", (name) => lower(name).replace("long-n~1", "long-name")],
  ])("on a disk that ignores %s", (_, name, spelling, fold) => {
    const fs = setUp(name, fold);
    expect(codeOf(() => fs.writeFileSync(`/mnt/dir/${spelling}/file`, ""))).toBe("EROFS");
    expect(codeOf(() => fs.renameSync(`/mnt/dir/${spelling}`, "/mnt/moved"))).toBe("EBUSY");
    verify(fs);
  });

  test("when a directory above it gets a name that the disk stores in another form", () => {
    const fs = setUp("keep", normalised, normalised);
    fs.renameSync("/mnt/dir", `/mnt/${COMPOSED}`);
    for (const name of [DECOMPOSED, COMPOSED]) {
      expect(codeOf(() => fs.writeFileSync(`/mnt/${name}/keep/file`, ""))).toBe("EROFS");
    }
    verify(fs);
  });
});

test.skipIf(!onLinux)("a disk that tells spellings apart is believed, hard links included", () => {
  const root = scratch();
  fill({ outside: nodeFs, root }, { readme: "", [COMPOSED]: "" });
  nodeFs.linkSync(`${root}/readme`, `${root}/README`);
  nodeFs.linkSync(`${root}/${COMPOSED}`, `${root}/${DECOMPOSED}`);
  const fs = mounted(hostDirectory(root));
  for (const name of ["README", DECOMPOSED]) fs.unlinkSync(`/mnt/${name}`);
  // On a disk that deletes as Linux does, no name is special.
  fs.writeFileSync("/mnt/.fuse_hidden0000000100000001", "");
  expect(fs.readdirSync("/mnt").sort()).toEqual([".fuse_hidden0000000100000001", COMPOSED, "readme"]);
});

test("on macOS, unlinking a directory gives EISDIR, and nothing goes through /proc", () => {
  const root = scratch();
  fill({ outside: nodeFs, root }, { "dir/file": "" });
  const top = hostDirectoryOn("darwin", root).open();
  const unlink = vi.spyOn(nodeFs, "unlinkSync").mockImplementation(() => {
    throw Object.assign(new Error("operation not permitted"), { code: "EPERM" });
  });
  expect(codeOf(() => top.unlink("dir"))).toBe("EISDIR");
  const directory = top.openDirectory("dir");
  expect(codeOf(() => directory.unlink("file"))).toBe("EPERM");
  expect(unlink.mock.calls).toEqual([[`${root}/dir/file`]]);
  for (const handle of [directory, top]) handle.close();
});

describe.skipIf(!onLinux)("on Windows", () => {
  test("a symlink's backslashes are slashes, and a target that Windows would change is refused", () => {
    const root = scratch();
    fill({ outside: nodeFs, root }, { "dir/sub/file": "text" });
    nodeFs.symlinkSync("sub\\file", `${root}/dir/link`);
    const fs = mounted(hostDirectoryOn("win32", root));
    expect([fs.readlinkSync("/mnt/dir/link"), fs.readFileSync("/mnt/dir/link", "utf8")]).toEqual(["sub/file", "text"]);
    for (const target of ["/etc", "//server/share", "C:x", "a\\b"]) {
      expect(codeOf(() => fs.symlinkSync(target, "/mnt/new"))).toBe("EINVAL");
    }
  });

  test("a rename that a scanner refuses for a moment is tried again", () => {
    const root = scratch();
    const fs = mounted(hostDirectoryOn("win32", root));
    fs.writeFileSync("/mnt/draft", "");
    const refuse = (code) => () => {
      throw Object.assign(new Error(code), { code });
    };
    vi.spyOn(nodeFs, "renameSync").mockImplementationOnce(refuse("EPERM")).mockImplementationOnce(refuse("EBUSY"));
    fs.renameSync("/mnt/draft", "/mnt/file");
    expect(nodeFs.readdirSync(root)).toEqual(["file"]);
  });
});
