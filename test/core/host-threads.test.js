// Each thread serves a host directory by itself. In most of these tests the thread that mounted it is blocked.

import nodeFs from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { constants, FileSystem, hostDirectory, run } from "#checked";
import { folderWith, onLinux, wrapped } from "../stores/support.js";
import { codeOf } from "../support/code-of.js";
import { assemble, threaded } from "../worker/guests.js";
import { newFlag, startThread, until } from "./threads.js";
import { meet } from "./worker-tools.js";

const { AT_FDCWD, O_CREAT, O_WRONLY } = constants;

function sharedWith(tree, { storeOptions, ...options } = {}) {
  const [root, fs] = [folderWith(tree), new FileSystem({ shared: true })];
  nodeFs.chmodSync(root, 0o755);
  onTestFinished(() => fs[Symbol.dispose]());
  fs.mount("/w", hostDirectory(root, storeOptions), options);
  return { root, fs };
}

/** Runs `work` in `thread` while this one answers nobody. */
function unaided(thread, fs, work, ...args) {
  const flag = newFlag();
  const wrapper = `(fs, tools, flag, ...args) => {
    try { return (${work})(fs, tools, ...args); } finally { tools.meet(flag, 1); }
  }`;
  const result = thread.call(fs, wrapper, flag, ...args);
  expect(Atomics.wait(flag, 0, 0, 30_000)).not.toBe("timed-out");
  return result;
}

const descriptorsIn = (root) =>
  nodeFs.readdirSync("/proc/self/fd").filter((fd) => {
    try {
      return nodeFs.readlinkSync(`/proc/self/fd/${fd}`).startsWith(root);
    } catch {
      return false;
    }
  }).length;

describe.each([{ checkedPaths: false }, { checkedPaths: true }])("with %o", (storeOptions) => {
  test("hidden names, read-only mounts and confinement hold", async () => {
    const { fs, root } = sharedWith(
      { ".env": "key", "sub/.env": "key", "sub/a": "" },
      { hide: [".env"], storeOptions },
    );
    nodeFs.symlinkSync(folderWith({ secret: "" }), `${root}/out`);
    fs.mount("/ro", hostDirectory(root, storeOptions), { readOnly: true });
    const answers = await unaided(startThread(), fs, (fs, { codeOf }) => [
      fs.readdirSync("/w/sub"),
      codeOf(() => fs.readFileSync("/w/sub/.env")),
      codeOf(() => fs.unlinkSync("/w/.env")),
      codeOf(() => fs.unlinkSync("/ro/sub/a")),
      codeOf(() => fs.statSync("/w/out/secret")),
    ]);
    expect(answers).toEqual([["a"], "ENOENT", "ENOENT", "EROFS", "ENOENT"]);
  });

  test("a thread follows mounts that come and go after it has attached", async () => {
    const [thread, { fs }] = [startThread(), sharedWith({ "d/name": "first" }, { storeOptions })];
    const read = (fs) => fs.readFileSync("/w/d/name", "utf8");
    expect(await unaided(thread, fs, read)).toBe("first");
    fs.unmount("/w");
    fs.mount("/w", hostDirectory(folderWith({ "d/name": "second" }), storeOptions));
    expect(await unaided(thread, fs, read)).toBe("second");
  });
});

describe.each([false, true])("with cache: %s", (cache) => {
  const NAMES = Array.from({ length: 300 }, (_, index) => `f${index + 100}`);
  const manyFiles = () => Object.fromEntries(NAMES.map((name) => [`d/${name}`, ""]));

  test("deleting while listing skips nothing, though another thread lists the directory meanwhile", async () => {
    const [thread, { fs }] = [startThread(), sharedWith(manyFiles(), { cache })];
    const [process, seen] = [fs.process(), []];
    const fd = process.openat(AT_FDCWD, "/w/d", constants.O_DIRECTORY);
    for (let batch; (batch = process.getdents(fd)).length;) {
      const names = batch.map(({ name }) => name).filter((name) => name[0] === "f");
      for (const name of names) fs.unlinkSync(`/w/d/${name}`);
      seen.push(...names);
      await unaided(thread, fs, (fs) => fs.readdirSync("/w/d"));
    }
    expect(seen).toEqual(NAMES);
  });
});

test("a thread forks after another has unmounted a directory that it used", async () => {
  const [thread, { fs, root }, turn] = [startThread(), sharedWith({ "d/a": "" }), newFlag()];
  const forked = thread.call(
    fs,
    (fs, { meet }, turn) => {
      fs.statSync("/w/d/a");
      meet(turn, 2);
      meet(turn, 4);
      globalThis.kept = fs.fork();
      return globalThis.kept.readdirSync("/w");
    },
    turn,
  );
  meet(turn, 2);
  fs.unmount("/w");
  meet(turn, 4);
  expect(await forked).toEqual([]);
  if (onLinux) expect(descriptorsIn(root)).toBe(0);
});

test("what a busy thread holds of a mount whose thread has ended is not taken for another directory", async () => {
  const [keeper, busy, turn] = [startThread(), startThread(), newFlag()];
  const [{ fs, root }, gone] = [sharedWith({ "a/b/c": null }), folderWith({ "a/b/c/file": "kept" })];
  await keeper.call(fs, (fs, { hostDirectory }, gone) => fs.mount("/k", hostDirectory(gone)), gone);
  const written = busy.call(
    fs,
    (fs, { meet }, turn) => {
      fs.statSync("/k/a/b/c/file");
      meet(turn, 2);
      meet(turn, 4);
      fs.writeFileSync("/w/a/b/c/file", "new");
    },
    turn,
  );
  meet(turn, 2);
  await keeper.worker.terminate();
  expect(codeOf(() => fs.statSync("/k/a"))).toBe("ESTALE");
  fs.unmount("/k");
  meet(turn, 4);
  await written;
  expect([gone, root].map((top) => nodeFs.readFileSync(`${top}/a/b/c/file`, "utf8"))).toEqual(["kept", "new"]);
});

test("a store that is a copy with no maxOpen works in every thread", async () => {
  const { fs, root } = sharedWith({ a: "text" });
  fs.mount("/copy", { ...hostDirectory(root), maxOpen: undefined });
  expect(await unaided(startThread(), fs, (fs) => fs.readFileSync("/copy/a", "utf8"))).toBe("text");
});

test("a directory that another thread has removed is not taken for one that reuses its number", async () => {
  const { fs } = sharedWith({ d: null }, { storeOptions: { checkedPaths: true } });
  const process = fs.process();
  const fd = process.openat(AT_FDCWD, "/w/d", constants.O_DIRECTORY);
  await unaided(startThread(), fs, (fs) => {
    fs.rmdirSync("/w/d");
    fs.mkdirSync("/w/d");
    fs.writeFileSync("/w/d/file", "");
  });
  expect([codeOf(() => process.unlinkat(fd, "file", 0)), process.fstat(fd).nlink]).toEqual(["ENOENT", 0]);
  expect(fs.readdirSync("/w/d")).toEqual(["file"]);
});

test("maxOpen counts the files of all threads, and not those of a thread that has been terminated", async () => {
  const [thread, { fs }] = [startThread(), sharedWith({ a: "" }, { storeOptions: { maxOpen: 3 } })];
  fs.openSync("/w/a");
  const open = (fs, { codeOf }) => [1, 2, 3].map(() => codeOf(() => (globalThis.kept = fs).openSync("/w/a")));
  expect(await unaided(thread, fs, open)).toEqual(["SUCCESS", "SUCCESS", "EMFILE"]);
  expect(codeOf(() => fs.openSync("/w/a"))).toBe("EMFILE");
  await thread.worker.terminate();
  expect(await unaided(startThread(), fs, open)).toEqual(["SUCCESS", "SUCCESS", "EMFILE"]);
});

test("every thread knows who made a file and what time was set, however late it attaches or looks", async () => {
  const [idle, { fs, root }] = [startThread(), sharedWith({ timed: "" })];
  nodeFs.chmodSync(root, 0o1777);
  const make = (fs, { constants: { AT_FDCWD, O_CREAT } }, uid, names) => {
    const user = fs.process({ uid, gid: uid });
    for (const name of names) user.close(user.openat(AT_FDCWD, `/w/${name}`, O_CREAT, 0o666));
    const time = 1_700_000_000_000_000_000n + BigInt(uid);
    fs.process().utimensat(AT_FDCWD, "/w/timed", time, time, 0);
  };
  const look = (fs, { codeOf }) => [
    ["first", "f0", "f1499"].map((name) => fs.statSync(`/w/${name}`).uid),
    fs.statSync("/w/timed", { bigint: true }).mtimeNs % 1_000_000n,
    codeOf(() => fs.process({ uid: 7001 }).unlink("/w/f0")),
  ];
  make(fs, { constants }, 7001, ["first"]);
  expect(await unaided(idle, fs, (fs) => (globalThis.kept = fs).statSync("/w/first").uid)).toBe(7001);
  // So many that the notices are replaced by a summary.
  const many = Array.from({ length: 1500 }, (_, index) => `f${index}`);
  await unaided(startThread(), fs, make, 7002, many);

  const expected = [[7001, 7002, 7002], 7002n, "EPERM"];
  expect(await unaided(idle, fs, look)).toEqual(expected);
  expect(await unaided(startThread(), fs, look)).toEqual(expected);
  expect(look(fs, { codeOf })).toEqual(expected);
});

test("a file keeps its maker when a thread moves it to another host directory", async () => {
  const { fs, root } = sharedWith({ "one/a": "", two: null });
  for (const name of ["one", "two"]) fs.mount(`/${name}`, hostDirectory(`${root}/${name}`));
  nodeFs.chmodSync(`${root}/one`, 0o777);
  fs.process({ uid: 7001 }).openat(AT_FDCWD, "/one/made", O_CREAT | O_WRONLY, 0o644);
  await unaided(startThread(), fs, (fs) => fs.renameSync("/one/made", "/two/made"));
  expect(fs.statSync("/two/made").uid).toBe(7001);
});

test("no thread goes around a wrapper", async () => {
  const fs = new FileSystem({ shared: true });
  onTestFinished(() => fs[Symbol.dispose]());
  const store = hostDirectory(folderWith({ a: "" }));
  fs.mount("/w", { ...store, ...wrapped(store, { unlink: undefined }) });
  expect(await startThread().call(fs, (fs, { codeOf }) => codeOf(() => fs.unlinkSync("/w/a")))).toBe("EPERM");
});

describe.runIf(onLinux)("on Linux", () => {
  test("a thread reaches the mounted directory, and not one that has taken its path", async () => {
    const { fs, root } = sharedWith({ "project/a": "mounted" });
    fs.mount("/p", hostDirectory(`${root}/project`));
    nodeFs.renameSync(`${root}/project`, `${root}/moved`);
    nodeFs.mkdirSync(`${root}/project`);
    expect(await unaided(startThread(), fs, (fs) => fs.readFileSync("/p/a", "utf8"))).toBe("mounted");
  });

  test.each(["unmount", "dispose"])("an idle thread closes its descriptors after %s", async (how) => {
    const [thread, { fs, root }] = [startThread(), sharedWith({ "a/b/c": "" })];
    await unaided(thread, fs, (fs) => void (globalThis.kept = fs).statSync("/w/a/b/c"));
    expect(descriptorsIn(root)).toBe(4);
    if (how === "unmount") fs.unmount("/w");
    else fs[Symbol.dispose]();
    await until(() => descriptorsIn(root) === 0);
  });

  test("an idle thread closes them without the lock, so it can be terminated at any time", async () => {
    const [thread, { fs, root }] = [startThread(), sharedWith({ "a/b": "" })];
    await unaided(thread, fs, (fs) => void (globalThis.kept = fs).statSync("/w/a/b"));
    // A store is opened with the lock held.
    const other = hostDirectory(folderWith({}));
    let left;
    const open = (quota) => {
      for (let tries = 0; (left = descriptorsIn(root)) && tries < 2000; tries++) Atomics.wait(newFlag(), 0, 0, 1);
      return other.open(quota);
    };
    fs.unmount("/w");
    fs.mount("/other", { open });
    expect(left).toBe(0);
  });

  test("a working directory that another program has moved outlasts what other threads do", async () => {
    const { fs, root } = sharedWith({ "d/file": "", other: null });
    const process = fs.process();
    process.chdir("/w/d");
    const look = () => codeOf(() => process.fstatat(AT_FDCWD, "file", 0));
    look();
    nodeFs.renameSync(`${root}/d`, `${root}/moved`);
    await unaided(startThread(), fs, (fs) => fs.rmdirSync("/w/other"));
    expect(look()).toBe("SUCCESS");
  });

  /** Runs `body` with the name "file" at 256, and exits with its value. */
  const guest = (body) =>
    assemble(`(module
      (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
      (import "wasi_snapshot_preview1" "path_open"
        (func $path_open (param i32 i32 i32 i32 i32 i64 i64 i32 i32) (result i32)))
      (memory (export "memory") 1)
      (data (i32.const 256) "file")
      (func $open (result i32) (call $path_open (i32.const 3) (i32.const 0) (i32.const 256) (i32.const 4) (i32.const 0)
        (i64.const 2) (i64.const 0) (i32.const 0) (i32.const 0)))
      (func (export "_start") (call $exit ${body})))`);

  test("when run settles, what its guest left open is closed and counts no more", async () => {
    const { fs, root } = sharedWith({ file: "" }, { storeOptions: { maxOpen: 2 } });
    for (let round = 0; round < 2; round++) {
      expect(await run(guest("(call $open)"), { fs, preopens: { "/": "/w" } })).toBe(0);
      expect(descriptorsIn(root)).toBe(1);
    }
    fs.unmount("/w");
  });

  test("a guest's preopen follows its directory when another program moves it", async () => {
    const { fs, root } = sharedWith({ "sub/file": "" });
    const trace = () => nodeFs.existsSync(`${root}/sub`) && nodeFs.renameSync(`${root}/sub`, `${root}/moved`);
    // The first call gives EBADF before it needs the directory, and its trace moves that.
    const first = `(call $path_open (i32.const 9) ${"(i32.const 0) ".repeat(4)} (i64.const 0) (i64.const 0) (i32.const 0) (i32.const 0))`;
    const body = `(block (result i32) (drop ${first}) (call $open))`;
    expect(await run(guest(body), { fs, preopens: { "/": "/w/sub" }, trace })).toBe(0);
    expect(nodeFs.readdirSync(root)).toEqual(["moved"]);
  });

  test("the threads of one guest share a host file", async () => {
    const { fs, root } = sharedWith({});
    const create = "(call $open (i32.const 256) (i32.const 5) (i32.const 1) (i64.const 64) (i32.const 520))";
    const module = threaded(
      `(drop (call $spawn ${create})) (call $await (i32.const 512)) (call $exit (call $write (i32.load (i32.const 520))))`,
      "(drop (call $write (local.get $argument))) (call $signal (i32.const 512))",
    );
    expect(await run(module, { fs, preopens: { "/": "/w" } })).toBe(0);
    expect(nodeFs.readFileSync(`${root}/hello`, "utf8")).toBe("hellohello");
    expect(descriptorsIn(root)).toBe(1);
  });
});
