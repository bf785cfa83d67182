// What Wine hides of Windows, by imitation. test/disks/imitated-windows.system.test.js has the long comparisons.

import host from "node:fs";
import { Volume } from "memfs";
import { describe, expect, test } from "vitest";
import { constants, FileSystem, hostDirectory, nodeFsStore, Overlay, verify, WASI } from "#checked";
import { asOnWindows, DRIVES, linux, onDriveC } from "../disks/imitated-windows.js";
import { codeOf } from "../support/code-of.js";
import { preview1Driver } from "../support/traces/preview1-driver.js";
import { intercepting, textsIn } from "./apply-support.js";
import { errorOf, folderWith, onLinux } from "./support.js";

const [NTFS, FAT, WITHOUT_IDS, BY_PATH] = DRIVES;

/** Calls `work` with a folder that holds `tree`, and a filesystem that has that folder at /w. */
function inFolder(drive, tree, work, { overlaid, hide, cache, ...options } = {}) {
  const root = folderWith(tree);
  asOnWindows(
    drive,
    () => {
      const fs = new FileSystem();
      const overlay = overlaid ? new Overlay(hostDirectory(root)) : undefined;
      try {
        fs.mount("/w", overlay ?? hostDirectory(root), { hide, cache });
        work({ fs, root, overlay, text: (path) => fs.readFileSync(path, "utf8") });
        verify(fs);
      } finally {
        fs[Symbol.dispose]();
      }
    },
    options,
  );
}

function contentsOf(fs, fd) {
  const bytes = Buffer.alloc(32);
  return bytes.toString("utf8", 0, fs.readSync(fd, bytes, 0, bytes.length, 0));
}

describe.skipIf(!onLinux).each(DRIVES)("on %s", (drive) => {
  test("a directory is renamed with files open in it, through any mount", () =>
    inFolder(drive, { "dir/sub/log": "a", "dir/locked": "b", "dir/gone": "c" }, ({ fs, root }) => {
      fs.mount("/inner", hostDirectory(`${root}/dir/sub`));
      fs.mount("/overlay", new Overlay(hostDirectory(root)));
      const files = [
        ["/w/dir/sub/log", "r+"],
        ["/inner/log", "a+"],
        ["/overlay/dir/sub/log", "r"],
        ["/w/dir/locked", "r+"],
        ["/w/dir/gone", "r+"],
        ["/w/dir/new", "wx+"],
      ].map((args) => fs.openSync(...args));
      fs.fchmodSync(files[3], 0o444);
      fs.unlinkSync("/w/dir/gone");
      const numbers = () => files.map((fd) => fs.fstatSync(fd, { bigint: true }).ino);
      const before = numbers();
      fs.renameSync("/w/dir", "/w/between");
      fs.renameSync("/w/between", "/w/moved");
      fs.mkdirSync("/w/dir/sub", { recursive: true });
      fs.writeFileSync("/w/dir/sub/log", "another");
      for (const index of [0, 1, 3, 4, 5]) fs.writeSync(files[index], `${index}`, index === 5 ? 0 : 1);
      expect(files.map((fd) => contentsOf(fs, fd))).toEqual(["a01", "a01", "a01", "b3", "c4", "5"]);
      expect(numbers()).toEqual(before);
      expect(fs.statSync("/w/moved/sub/log", { bigint: true }).ino).toBe(before[0]);
      expect([fs.readFileSync("/inner/log", "utf8"), fs.statSync("/w/moved/locked").mode & 0o777]).toEqual([
        "a01",
        0o444,
      ]);
      expect(linux.readFileSync(`${root}/dir/sub/log`, "utf8")).toBe("another");
    }));

  test("a mount's own directory is renamed while a file that it has deleted is open", () =>
    inFolder(drive, { "dir/f": "f" }, ({ fs, root }) => {
      fs.mount("/inner", hostDirectory(`${root}/dir`));
      const fd = fs.openSync("/inner/f", "r");
      fs.unlinkSync("/inner/f");
      fs.renameSync("/w/dir", "/w/moved");
      expect([contentsOf(fs, fd), fs.fstatSync(fd).nlink, fs.readdirSync("/w/moved")]).toEqual(["f", 0, []]);
      fs.closeSync(fd);
      expect(textsIn(root)).toEqual({ moved: null });
    }));

  test("a directory that is removed through another mount is not taken for the next one", () =>
    inFolder(drive, { dir: null }, ({ fs, root }) => {
      fs.mount("/again", hostDirectory(root));
      const guest = fs.process();
      guest.chdir("/w/dir");
      fs.rmdirSync("/again/dir");
      fs.mkdirSync("/again/dir");
      fs.writeFileSync("/again/dir/f", "precious");
      expect([fs.readdirSync("/w/dir"), codeOf(() => guest.unlink("f"))]).toEqual([["f"], "ENOENT"]);
    }));

  test("an overlay moves and deletes directories whose files are open", () =>
    inFolder(
      drive,
      { "dir/sub/f": "f", "old/g": "g" },
      ({ fs, root, overlay }) => {
        const files = ["/w/dir/sub/f", "/w/old/g"].map((path) => fs.openSync(path, "r+"));
        fs.renameSync("/w/dir", "/w/moved");
        fs.rmSync("/w/old", { recursive: true });
        fs.writeSync(files[0], "1", 1);
        overlay.apply();
        fs.writeSync(files[0], "2", 2);
        fs.renameSync("/w/moved/sub", "/w/dir");
        overlay.apply();
        expect(files.map((fd) => contentsOf(fs, fd))).toEqual(["f12", "g"]);
        expect(textsIn(root)).toEqual({ moved: null, dir: null, "dir/f": "f12" });
      },
      { overlaid: true },
    ));

  test("a file that takes an open one's name at any moment of a rename is never written to", () => {
    const outcomes = new Set();
    for (let moment = 0, calls = 1; moment < calls; moment++) {
      inFolder(drive, { "dir/f": "mine", other: "ours" }, ({ fs, root }) => {
        const fd = fs.openSync("/w/dir/f", "r+");
        // Without ids, files that were made in one tick of the clock would look the same.
        linux.utimesSync(`${root}/other`, 1, 1);
        const place = () => `${root}/${linux.existsSync(`${root}/dir`) ? "dir" : "moved"}/f`;
        let hasBegun = (calls = 0);
        function swap(name) {
          if (!(hasBegun ||= name === "renameSync") || calls++ !== moment) return;
          linux.renameSync(place(), `${root}/aside`);
          linux.renameSync(`${root}/other`, place());
        }
        intercepting(swap, () => fs.renameSync("/w/dir", "/w/moved"));
        const error = errorOf(() => fs.writeSync(fd, "MINE", 0));
        outcomes.add(error?.message);
        expect(textsIn(root), `${moment}`).toEqual({ moved: null, "moved/f": "ours", aside: error ? "mine" : "MINE" });
      });
    }
    expect([...outcomes]).toEqual([undefined, expect.stringMatching(/^ESTALE.*changed or replaced/)]);
  });

  test("files keep their own numbers through renames, and in mounts that overlap", () =>
    inFolder(drive, { a: "a", b: "b", "dir/c": "c" }, ({ fs, root, text }) => {
      fs.mount("/again", hostDirectory(root));
      const numbers = (...paths) => paths.map((path) => fs.statSync(path, { bigint: true }).ino);
      const before = numbers("/w/a", "/w/dir", "/w/dir/c");
      const directory = fs.process();
      directory.chdir("/w/dir");
      fs.renameSync("/w/a", "/w/b");
      fs.renameSync("/w/dir", "/w/moved");
      fs.writeFileSync("/w/a", "new");
      fs.mkdirSync("/w/dir");
      fs.writeFileSync("/w/dir/c", "new");
      const after = numbers("/again/b", "/again/moved", "/again/moved/c");
      // Where ids are made from paths, nothing links a closed file in a renamed directory to its old id.
      expect(after).toEqual(drive === BY_PATH ? [before[0], before[1], after[2]] : before);
      expect(new Set([...after, ...numbers("/w", "/w/a", "/w/dir", "/w/dir/c")]).size).toBe(7);
      directory.unlink("c");
      expect([text("/w/b"), text("/w/dir/c"), fs.readdirSync("/w/moved")]).toEqual(["a", "new", []]);
    }));

  test("hide and read-only mounts hold after renames", () =>
    inFolder(
      drive,
      { ".env": "secret", "dir/keep/f": "precious", a: "a" },
      ({ fs, root, text }) => {
        fs.mount("/w/dir/keep", hostDirectory(`${root}/dir/keep`), { readOnly: true });
        fs.renameSync("/w/a", "/w/b");
        fs.renameSync("/w/dir", "/w/moved");
        expect([text("/w/b"), text("/w/moved/keep/f"), fs.existsSync("/w/.ENV")]).toEqual(["a", "precious", false]);
        expect(codeOf(() => fs.unlinkSync("/w/moved/KEEP/f"))).toBe("EROFS");
      },
      { hide: [".env"] },
    ));

  test("changes are applied after another program has renumbered a directory", () =>
    inFolder(
      drive,
      { "dir/f": "f" },
      ({ fs, root, overlay }) => {
        fs.appendFileSync("/w/dir/f", "1");
        for (const names of [
          ["dir", "away"],
          ["away", "dir"],
        ])
          host.renameSync(...names.map((name) => `${root}/${name}`));
        overlay.apply();
        expect(textsIn(root)).toEqual({ dir: null, "dir/f": "f1" });
      },
      { overlaid: true, ignoresCase: false },
    ));
});

describe.skipIf(!onLinux)("file ids", () => {
  test.each([FAT, WITHOUT_IDS])("on %s, a file that takes an open one's place is another file", (drive) =>
    inFolder(drive, { log: "old" }, ({ fs, root }) => {
      const fd = fs.openSync("/w/log", "a+");
      host.renameSync(`${root}/log`, `${root}/log.1`);
      linux.writeFileSync(`${root}/log`, "new");
      fs.writeSync(fd, "+");
      expect(fs.statSync("/w/log", { bigint: true }).ino).not.toBe(fs.fstatSync(fd, { bigint: true }).ino);
      expect(textsIn(root)).toEqual({ log: "new", "log.1": "old+" });
    }),
  );

  test("on FAT, a directory's handle does not pass to the one that gets its id", () =>
    inFolder(FAT, { "dir/f": "" }, ({ fs, root }) => {
      const guest = fs.process();
      guest.chdir("/w/dir");
      host.renameSync(`${root}/dir`, `${root}/moved`);
      const { birthtimeMs } = linux.statSync(`${root}/moved`);
      // The kernel's clock for files moves only at each tick.
      do {
        linux.rmSync(`${root}/other`, { recursive: true, force: true });
        linux.mkdirSync(`${root}/other`);
      } while (linux.statSync(`${root}/other`).birthtimeMs === birthtimeMs);
      fs.writeFileSync("/w/other/f", "precious");
      expect(codeOf(() => guest.unlink("f"))).toBe("ENOENT");
    }));

  test("without ids, a hard link is known to be one, and an outside edit is a conflict", () =>
    inFolder(
      WITHOUT_IDS,
      { a: "a", b: "b" },
      ({ fs, root, overlay }) => {
        fs.linkSync("/w/a", "/w/link");
        overlay.apply();
        fs.appendFileSync("/w/link", "1");
        fs.appendFileSync("/w/b", "2");
        expect(fs.readFileSync("/w/a", "utf8")).toBe("a1");
        linux.writeFileSync(`${root}/b`, "edited");
        expect(codeOf(() => overlay.apply())).toBe("ESTALE");
        expect(textsIn(root)).toEqual({ a: "a", b: "edited", link: "a" });
      },
      { overlaid: true, dev: 0n },
    ));

  test("another node:fs object that has none is refused", () => {
    const volume = Volume.fromJSON({ "/a": "a", "/b": "b" });
    const withoutIds =
      (name) =>
      (...args) => {
        const answer = volume[name](...args);
        return answer?.ino === undefined ? answer : Object.assign(answer, { ino: 0n });
      };
    const fs = new FileSystem();
    fs.mount(
      "/w",
      nodeFsStore(new Proxy({}, { get: (_, name) => (/Sync$/.test(name) ? withoutIds(name) : undefined) })),
    );
    expect(errorOf(() => fs.renameSync("/w/a", "/w/b")).message).toMatch(/^ENOTSUP.*cannot be told apart/);
  });
});

describe.skipIf(!onLinux)("a directory with an open file", () => {
  test.each([false, true])("that is another program's stays where it is (overlaid: %s)", (overlaid) =>
    inFolder(
      NTFS,
      { "dir/ours": "ours", "dir/theirs": "theirs" },
      ({ fs, root, overlay }) => {
        const [ours, theirs] = [fs.openSync("/w/dir/ours", "r"), host.openSync(`${root}/dir/theirs`, "r")];
        const error = errorOf(() => [fs.renameSync("/w/dir", "/w/moved"), overlay.apply()]);
        expect([error.code, error.message]).toEqual(["EACCES", expect.stringContaining("another program has")]);
        expect(textsIn(root)).toEqual({ dir: null, "dir/ours": "ours", "dir/theirs": "theirs" });
        host.closeSync(theirs);
        if (overlay) overlay.apply();
        else fs.renameSync("/w/dir", "/w/moved");
        expect([linux.readdirSync(root), contentsOf(fs, ours)]).toEqual([["moved"], "ours"]);
      },
      { overlaid },
    ),
  );

  test("that cannot be opened again at once gets it back later", () =>
    inFolder(NTFS, { "dir/f": "f" }, ({ fs }) => {
      const fd = fs.openSync("/w/dir/f", "r");
      const scan = (name, [path]) => {
        if (name === "openSync" && path.endsWith("moved/f")) throw Object.assign(new Error(), { code: "EBUSY" });
      };
      intercepting(scan, () => fs.renameSync("/w/dir", "/w/moved"));
      fs.renameSync("/w/moved", "/w/further");
      expect(contentsOf(fs, fd)).toBe("f");
    }));
});

describe.skipIf(!onLinux).each([false, true])("a junction (overlaid: %s)", (overlaid) => {
  const TREE = { "packages/lib/index.js": "lib", "app/node_modules": null };
  const LINK = "app/node_modules/lib";
  const withJunction = (target, work) =>
    inFolder(
      NTFS,
      TREE,
      (setting) => {
        linux.symlinkSync(target(onDriveC(setting.root), setting.root), `${setting.root}/${LINK}`);
        work(setting);
      },
      { overlaid, cache: true },
    );

  test.each([
    (top) => `${top}\\packages\\lib`,
    (top) => `${top}\\packages\\lib\\`,
    (top) => `\\\\?\\${top}\\packages\\lib`,
    (top) => `\\??\\${top}\\app\\..\\packages\\lib\\`,
    (top) => `${top.toUpperCase().replace("C:", "c:")}\\packages\\lib`,
    (top) => `${top.slice(2)}\\packages\\lib`,
    (_, root) => {
      const alias = `${folderWith({})}/alias`;
      linux.symlinkSync(root, alias);
      return `${onDriveC(alias)}\\packages\\lib`;
    },
  ])("is followed inside the mount: %#", (target) =>
    withJunction(target, ({ fs, text }) => {
      expect([fs.readlinkSync(`/w/${LINK}`), text(`/w/${LINK}/index.js`)]).toEqual(["../../packages/lib", "lib"]);
    }),
  );

  test("leads to the same place after it is moved, and is deleted alone", () =>
    withJunction(
      (top) => `${top}\\PACKAGES\\lib\\`,
      ({ fs, root, overlay, text }) => {
        fs.writeFileSync(`/w/${LINK}/new.js`, "new");
        expect(fs.readlinkSync(`/w/${LINK}`)).toBe("../../PACKAGES/lib");
        fs.renameSync("/w/app/node_modules", "/w/modules");
        expect(text("/w/modules/lib/new.js")).toBe("new");
        fs.writeFileSync("/w/link", "replaced");
        fs.renameSync("/w/modules/lib", "/w/link");
        expect(text("/w/link/index.js")).toBe("lib");
        overlay?.apply();
        expect([fs.readlinkSync("/w/link"), text("/w/link/new.js")]).toEqual(["PACKAGES/lib", "new"]);
        fs.renameSync("/w/link", "/w/app/link");
        fs.rmSync("/w/app", { recursive: true });
        overlay?.apply();
        expect(Object.keys(textsIn(root))).toEqual([
          ...["modules", "packages", "packages/lib"],
          ...["packages/lib/index.js", "packages/lib/new.js"],
        ]);
      },
    ));

  test("is replaced by a rename, and is followed by a guest", () =>
    withJunction(
      (top) => top,
      ({ fs, root, overlay }) => {
        const wasi = new WASI({ version: "preview1", fs, preopens: { "/": "/w" } });
        preview1Driver(wasi).unlinkat(constants.AT_FDCWD, `${LINK}/packages/lib/index.js`, 0);
        expect(fs.readdirSync("/w/packages/lib")).toEqual([]);
        fs.writeFileSync("/w/file", "file");
        fs.renameSync("/w/file", `/w/${LINK}`);
        overlay?.apply();
        expect(textsIn(root)).toMatchObject({ [LINK]: "file", "packages/lib": null });
      },
    ));

  test.each([
    (top) => `${top}-sibling\\packages`,
    (top) => `${top}\\..`,
    (top) => `D:${top.slice(2)}\\packages`,
    () => "\\\\server\\share\\w",
    () => "\\\\?\\UNC\\server\\share",
    () => "\\w\\packages",
  ])("is not followed out of the mount, but can be deleted: %#", (target) =>
    withJunction(target, ({ fs, root, overlay }) => {
      expect(errorOf(() => fs.readdirSync(`/w/${LINK}`)).message).toMatch(/^EACCES.*leads outside the mounted folder/);
      expect(codeOf(() => fs.openSync(`/w/${LINK}`, constants.O_CREAT | constants.O_WRONLY))).toBe("EACCES");
      fs.unlinkSync(`/w/${LINK}`);
      expect(overlay?.diff().length ?? 1).toBe(1);
      overlay?.apply();
      expect(linux.readdirSync(`${root}/app/node_modules`)).toEqual([]);
    }),
  );
});
