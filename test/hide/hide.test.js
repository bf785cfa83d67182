import nodeFs from "node:fs";
import { Volume } from "memfs";
import { describe, expect, test } from "vitest";
import { FileSystem, Overlay, WASI, constants, hostDirectory, nodeFsStore, run, verify } from "#checked";
import { STORES, fill, wrapped } from "../stores/support.js";
import { codeOf } from "../support/code-of.js";
import { OFLAGS, guestOn } from "../support/guest-on.js";
import { scratch } from "../support/scratch.js";
import { threaded } from "../worker/guests.js";
import { pathsBelow } from "./git.js";

const TREE = {
  ".env": "secret",
  ".git/head": "secret",
  "app/deep/.env": "secret",
  "conf/key": "secret",
  "b/cache/x": "secret",
  "free/key": "plain",
  file: "plain",
};
const HIDE = [".env", "/.git", "/conf/key", "/later/key", "cache/"];
const SHOWN = ["app", "app/deep", "b", "conf", "file", "free", "free/key"];

function hiding(store, hide = HIDE, options = {}) {
  const fs = new FileSystem(options);
  fs.mount("/w", store, { hide });
  return fs;
}

const inMemory = (files) => nodeFsStore(Volume.fromJSON(files, "/"));

describe.each(Object.keys(STORES))("on %s", (kind) => {
  function setUp(tree = TREE, hide = HIDE) {
    const backing = STORES[kind]();
    fill(backing, tree);
    const fs = hiding(backing.store, hide);
    const { guest } = guestOn(fs, { preopens: { "/": "/w" } });
    const onDisk = () => (backing.store.apply?.(), pathsBelow(backing.outside, backing.root));
    return { ...backing, fs, guest, onDisk };
  }

  test("a hidden name is not listed, and every call on it gives ENOENT and changes nothing", () => {
    const { fs, onDisk, outside, root } = setUp();
    fs.symlinkSync("app/../.env", "/w/link");
    const before = onDisk();
    expect(pathsBelow(fs, "/w")).toEqual([...SHOWN, "link"]);
    const calls = [
      (path) => fs.statSync(path),
      (path) => fs.readFileSync(path),
      (path) => fs.writeFileSync(path, "lost"),
      (path) => fs.chmodSync(path, 0),
      (path) => fs.unlinkSync(path),
      (path) => fs.rmdirSync(path),
      (path) => fs.mkdirSync(path, { recursive: true }),
      (path) => fs.symlinkSync("file", path),
      (path) => fs.linkSync(path, "/w/new"),
      (path) => fs.linkSync("/w/file", path),
      (path) => fs.renameSync(path, "/w/new"),
      (path) => fs.renameSync("/w/file", path),
      (path) => fs.renameSync("/w/free", path),
    ];
    for (const path of [".env", ".git", ".git/head", ".git/../file", "free/../conf/key", "b/cache", "b/.env"])
      expect([path, calls.map((call) => codeOf(() => call(`/w/${path}`)))]).toEqual([path, calls.map(() => "ENOENT")]);
    expect(calls.slice(0, 4).map((call) => codeOf(() => call("/w/link")))).toEqual(Array(4).fill("ENOENT"));
    expect([onDisk(), outside.readFileSync(`${root}/.env`, "utf8")]).toEqual([before, "secret"]);
    verify(fs);
  });

  test("a directory that holds one is not empty, and stays where it is", () => {
    const { fs, guest, onDisk } = setUp();
    const before = onDisk();
    expect([guest.rmdir("app/deep"), guest.rename("free", "conf")]).toEqual(["ENOTEMPTY", "ENOTEMPTY"]);
    expect(codeOf(() => fs.rmSync("/w/app", { recursive: true }))).toBe("ENOTEMPTY");
    expect(["app", "app/deep", "b", "conf"].map((path) => guest.rename(path, "moved"))).toEqual(Array(4).fill("EPERM"));
    expect(onDisk()).toEqual(before);
  });

  test("other directories move, except into or out of a pattern's path", () => {
    const { guest, onDisk } = setUp();
    expect([guest.rename("free", "later"), guest.rename("free", "app/free")]).toEqual(["EPERM", "SUCCESS"]);
    expect([guest.at("path_create_directory", "later"), guest.rename("later", "x")]).toEqual(["SUCCESS", "EPERM"]);
    expect(onDisk()).toContain("app/free/key");
  });

  test("a pattern that ends in a slash leaves files alone", () => {
    const { guest } = setUp();
    expect([guest.at("path_create_directory", "cache"), guest.rename("free", "cache")]).toEqual(["ENOENT", "ENOENT"]);
    expect([guest.rename("file", "cache"), guest.unlink("cache")]).toEqual(["SUCCESS", "SUCCESS"]);
  });

  test("where case matters, another case is another name, in an empty directory too", () => {
    const { fs } = setUp({ ".env": "secret", ".ENV": "plain", empty: null });
    fs.writeFileSync("/w/empty/.Env", "");
    fs.mkdirSync("/w/1/2/.enV", { recursive: true });
    expect(pathsBelow(fs, "/w")).toEqual([".ENV", "1", "1/2", "1/2/.enV", "empty", "empty/.Env"]);
  });

  test("a hard link that was there before is the same file under a name that is not hidden", () => {
    const { fs, outside, root } = setUp();
    outside.linkSync(`${root}/.env`, `${root}/alias`);
    expect(fs.readFileSync("/w/alias", "utf8")).toBe("secret");
  });

  test("a fork and a bind mount hide the same names", () => {
    const { fs } = setUp();
    fs.mkdirSync("/bound");
    fs.process().mount("/w/conf", "/bound", null, constants.MS_BIND);
    const fork = fs.fork();
    expect([pathsBelow(fork, "/w"), fs.readdirSync("/bound"), fork.readdirSync("/bound")]).toEqual([SHOWN, [], []]);
  });
});

test("listing cookies do not show where a hidden name sorts", () => {
  const cookiesWith = (files) => {
    const { guest } = guestOn(hiding(inMemory(files), ["m"]), { preopens: { "/": "/w" } });
    const buffer = guest.reserve(512);
    return guest.dirents(buffer, guest.u32(guest.result("fd_readdir", 3, buffer, 512, 0))).map(({ next }) => next);
  };
  expect(cookiesWith({ a: "", m: "", z: "" })).toEqual(cookiesWith({ a: "", z: "" }));
});

test("a directory cannot carry names between mounts, and a file cannot land on a hidden name", () => {
  const root = scratch();
  fill({ outside: nodeFs, root }, { "in/app/.env": "secret", "out/d/.env": "forged", "out/f": "" });
  const fs = hiding(hostDirectory(`${root}/in`));
  fs.mount("/out", hostDirectory(`${root}/out`));
  const { guest } = guestOn(fs);
  expect([guest.rename("w/app", "out/app"), guest.rename("out/d", "w/d")]).toEqual(["EXDEV", "EXDEV"]);
  expect([guest.rename("out/f", "w/app/.env"), guest.rename("out/f", "w/f")]).toEqual(["ENOENT", "SUCCESS"]);
});

test("applying leaves alone a hidden file that has since come into a deleted directory", () => {
  const root = scratch();
  nodeFs.mkdirSync(`${root}/d`);
  const overlay = new Overlay(hostDirectory(root));
  hiding(overlay).rmdirSync("/w/d");
  nodeFs.writeFileSync(`${root}/d/.env`, "secret");
  expect([codeOf(() => overlay.apply()), pathsBelow(nodeFs, root)]).toEqual(["ESTALE", ["d", "d/.env"]]);
});

test("a directory that cannot be listed might hold a hidden name, so it is neither removed nor moved", () => {
  const list = () => {
    throw Object.assign(new Error("forbidden"), { code: "EACCES" });
  };
  const { guest } = guestOn(hiding(new Overlay(wrapped(inMemory(TREE), { list }))));
  expect([guest.rmdir("w/conf"), guest.rename("w/app", "w/x")]).toEqual(["EACCES", "EACCES"]);
});

test("a hidden name is found at any depth before its directory moves", () => {
  const fs = hiding(inMemory({ [`${"d/".repeat(300)}.env`]: "secret", [`${"e/".repeat(300)}file`]: "" }));
  expect(codeOf(() => fs.renameSync("/w/d", "/w/x"))).toBe("EPERM");
  fs.renameSync("/w/e", "/w/x");
  expect(fs.readdirSync("/w").sort()).toEqual(["d", "x"]);
});

test("a guest in a Worker gets the same answers", async () => {
  const volume = Volume.fromJSON({ "/hello": "secret" });
  const fs = hiding(nodeFsStore(volume), ["hello"], { shared: true });
  const UNLINK = threaded("(call $exit (call $path_unlink_file (i32.const 3) (i32.const 256) (i32.const 5)))");
  const ENOENT = 44;
  expect([await run(UNLINK, { fs, preopens: { "/": "/w" } }), volume.readdirSync("/")]).toEqual([ENOENT, ["hello"]]);
});

test("a trace says why a name cannot be made or a directory moved", () => {
  const lines = [];
  const { guest } = guestOn(hiding(inMemory(TREE)), { trace: (line) => lines.push(line) });
  expect(codeOf(() => guest.open("w/.env", OFLAGS.creat))).toBe("ENOENT");
  guest.unlink("w/missing");
  guest.rename("w/app", "w/x");
  expect(lines.map((line) => line.split(" = ")[1])).toEqual([
    "ENOENT (the mount hides this name)",
    "ENOENT",
    "EPERM (the store that holds /w/app refused: the directory holds a name that the mount hides)",
  ]);
});

describe("on a store that takes several spellings for a name", () => {
  /** A flat store that compares names by `key`. */
  function folding(files, key) {
    const inner = inMemory(files);
    const open = (quota) => {
      const top = inner.open(quota);
      const lookup = (name) => {
        const trueName = top.list().find((listed) => key(listed) === key(name));
        return trueName && { ...top.lookup(trueName), trueName };
      };
      return new Proxy(top, { get: (_, name) => (name === "lookup" ? lookup : top[name]?.bind(top)) });
    };
    return { open };
  }
  const lower = (name) => name.toLowerCase();

  test.each([
    ["case", lower, "secret.txt", "SECRET.txt", "Secret.TXT"],
    ["case beyond ASCII", lower, "*é.txt", "CAFÉ.txt", "THÉ.txt"],
    ["case in a class", lower, "[[:upper:]][X-Z]", "ax", "by"],
    ["normalisation", (name) => name.normalize(), "*\u00e9", "cafe\u0301", "the\u0301"],
    ["final dots", (name) => lower(name).replace(/\.+$/, ""), "*.key", "a.key", "b.key.."],
    ["invisible characters", (name) => lower(name).replace("\u200c", ""), "*.git", ".git", "b.g\u200cit"],
    ["short names", (name) => name.replace("ENV~1", ".env"), ".env", ".env", "ENV~1"],
  ])("by %s, each is hidden and none can be made", (_, key, pattern, present, spelling) => {
    const fs = hiding(folding({ [present]: "secret", file: "" }, key), [pattern]);
    const calls = [
      () => fs.statSync(`/w/${present}`),
      () => fs.writeFileSync(`/w/${spelling}`, ""),
      () => fs.renameSync("/w/file", `/w/${spelling}`),
    ];
    expect([fs.readdirSync("/w"), calls.map((call) => codeOf(call))]).toEqual([
      ["file"],
      ["ENOENT", "ENOENT", "ENOENT"],
    ]);
  });

  test("an overlay's own names do not count as showing that case matters", () => {
    const fs = hiding(new Overlay(hostDirectory(scratch())));
    fs.mkdirSync("/w/d/e", { recursive: true });
    expect(codeOf(() => fs.writeFileSync("/w/d/.ENV", ""))).toBe("ENOENT");
  });

  test("an empty store is taken to ignore case", () => {
    expect(codeOf(() => hiding(folding({}, lower)).writeFileSync("/w/.ENV", ""))).toBe("ENOENT");
  });
});

describe("the option", () => {
  test.each([
    [".env", '"options.hide" must be an array'],
    [[".env", /x/], '"options.hide[1]" must be a string'],
    [["a\nb"], "one line"],
    [["./.env"], 'no ".", ".." or "//"'],
    [["!"], "a pattern of names"],
    [["/"], "a pattern of names"],
    [["[a"], "no unfinished ["],
    [["a\\"], "no unfinished \\"],
    [["[[:none:]]"], "whose classes exist"],
  ])("%j is refused before anything is made", (hide, message) => {
    const fs = new FileSystem();
    expect(() => fs.mount("/w", inMemory({}), { hide })).toThrow(message);
    expect(fs.readdirSync("/")).toEqual([]);
  });

  test("takes the lines of a .gitignore as they are", () => {
    const lines = "\ufeffa\r\n\r\n# b\r\n\\#c  \r\n".split("\n");
    expect(hiding(inMemory({ a: "", "# b": "", "#c": "" }), lines).readdirSync("/w")).toEqual(["# b"]);
  });

  test("matches names that are not UTF-8 by their bytes", () => {
    expect(hiding(inMemory({}), ["?\udcff"]).writeFileSync.bind(null, "/w/\udcfe\udcff", "")).toThrow("ENOENT");
  });

  test("cannot be made slow by a name", () => {
    const name = "a".repeat(255);
    expect(hiding(inMemory({ [name]: "" }), [`${"*a".repeat(30)}*b`]).readdirSync("/w")).toEqual([name]);
  });

  test("is refused wherever it would have no effect", () => {
    const options = { hide: [".env"] };
    const calls = [
      () => new WASI(options),
      () => new FileSystem(options),
      () => hostDirectory(scratch(), options),
      () => new Overlay(inMemory({}), options),
    ];
    for (const call of calls) expect(call).toThrow('"hide" belongs in fs.mount(');
  });
});
