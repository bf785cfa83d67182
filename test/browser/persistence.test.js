import { describe, expect, onTestFinished, test } from "vitest";
import { FileSystem } from "wasi-linuxfs";
import { loadTar, saveTar } from "wasi-linuxfs/tar";
import { launchChromiumProfile } from "../support/browser.js";
import { scratch } from "../support/scratch.js";
import { engine, inWorker, onPage, useBrowser } from "./harness.js";

const ONE_SMALL_SAVE = ["head", "home.log", "home.tar", "reserve"];

/** What the filesystem "home" holds, as a new page finds it. */
async function stored(kit) {
  const fs = await kit.PersistentFileSystem.open("home", { wait: Infinity });
  await fs.close({ save: false });
  return fs.toJSON();
}

/** The path of every stored file, with the digests and numbers in their names left out. */
async function storedEntries() {
  const top = await (await navigator.storage.getDirectory()).getDirectoryHandle("wasi-linuxfs");
  const log = await top.getDirectoryHandle("home.log");
  const names = [...(await Array.fromAsync(top.keys())), ...(await Array.fromAsync(log.keys()))];
  return names.map((name) => name.replace(/^[0-9a-f]{64}/, "SEGMENT").replace(/-\d+/, "")).sort();
}

/** Saves the old state. Then starts to save a new one, and stops dead when some of it is written. */
async function stallInMidSave(kit) {
  const fs = await kit.PersistentFileSystem.open("home");
  fs.fromJSON({ "/a": "old", "/z": "old" });
  await fs.save();
  fs.fromJSON({ "/a": "new", "/m": "x".repeat(8 << 20), "/z": "new" });
  const { close } = FileSystemWritableFileStream.prototype;
  let closed = 0;
  await new Promise((resolve) => {
    FileSystemWritableFileStream.prototype.close = function () {
      if (closed++ === 0) return close.call(this);
      globalThis.unfinished = this;
      return new Promise(() => resolve());
    };
    void fs.save();
  });
}

describe.skipIf(engine.skip())(`PersistentFileSystem in ${engine.name}`, () => {
  const browser = useBrowser();

  test("after a reload the files are there, without the deleted ones", async () => {
    const page = await browser.newPage();
    await onPage(page, async (kit) => {
      const fs = await kit.PersistentFileSystem.open("home");
      fs.fromJSON({ "/notes": "text", "/empty": "", "/doomed": "x", "/held": "x", "/dir": null });
      fs.linkSync("/notes", "/hard");
      fs.symlinkSync("notes", "/soft");
      fs.chmodSync("/dir", 0o1770);
      await fs.save();
      const { wasi, instance } = await kit.python("import os; os.unlink('/doomed')", { fs });
      wasi.start(instance);
      fs.openSync("/held", "r");
      fs.unlinkSync("/held");
      await fs.save();
      fs.writeFileSync("/unsaved", "");
    });
    await page.reload();
    const found = await onPage(page, async (kit) => {
      const fs = await kit.PersistentFileSystem.open("home", { wait: Infinity });
      return {
        names: fs.readdirSync("/").sort(),
        texts: ["/notes", "/empty"].map((path) => fs.readFileSync(path, "utf8")),
        linked: fs.statSync("/hard").ino === fs.statSync("/notes").ino,
        target: fs.readlinkSync("/soft"),
        mode: fs.statSync("/dir").mode,
      };
    });
    const names = ["dir", "empty", "hard", "notes", "soft"];
    expect(found).toEqual({ names, texts: ["text", ""], linked: true, target: "notes", mode: 0o41770 });
  });

  test("autoSave stores a change by itself, from a Worker too", async () => {
    const page = await browser.newPage();
    await inWorker(page, async (kit) => {
      const fs = await kit.PersistentFileSystem.open("home", { autoSave: 10 });
      fs.fromJSON({ "/kept": "1", "/doomed": "2" });
      await kit.until(() => !fs.changed);
      fs.unlinkSync("/doomed");
      await kit.until(() => !fs.changed);
    });
    expect(await onPage(page, stored)).toEqual({ "/kept": "1" });
  });

  test("what the site's own code removes is stored again, from a Worker too", async () => {
    const page = await browser.newPage();
    await inWorker(page, async (kit) => {
      const fs = await kit.PersistentFileSystem.open("home");
      const root = await navigator.storage.getDirectory();
      for (const name of ["/a", "/b"]) {
        fs.writeFileSync(name, "1");
        await fs.save();
        await root.removeEntry("wasi-linuxfs", { recursive: true });
      }
      await fs.close();
    });
    expect(await onPage(page, stored)).toEqual({ "/a": "1", "/b": "1" });
  });

  test("autoSave does not wait for its timer when the page is hidden", async () => {
    const page = await browser.newPage();
    await onPage(page, async (kit) => {
      const fs = await kit.PersistentFileSystem.open("home", { autoSave: 3_600_000 });
      fs.writeFileSync("/last", "words");
      Object.defineProperty(document, "hidden", { value: true });
      document.dispatchEvent(new Event("visibilitychange"));
      await kit.until(() => !fs.changed);
    });
    await page.reload();
    expect(await onPage(page, stored)).toEqual({ "/last": "words" });
  });

  test("every kind of change counts as one, even during a save, and reading does not", async () => {
    const counted = await onPage(await browser.newPage(), async (kit) => {
      const fs = await kit.PersistentFileSystem.open("home");
      fs.fromJSON({ "/file": "text", "/dir": null });
      const process = fs.process();
      const fd = process.openat(kit.constants.AT_FDCWD, "/file", kit.constants.O_RDWR);
      const reader = await kit.python("import os; open('/file').read(); os.listdir('/')", { fs });
      const steps = {
        read: () => reader.wasi.start(reader.instance),
        failure: () => kit.failureOf(() => fs.unlinkSync("/dir")),
        write: () => process.write(fd, Uint8Array.of(1)),
        truncate: () => process.ftruncate(fd, 0),
        flags: () => process.setInodeFlags(fd, kit.constants.FS_NODUMP_FL),
        chmod: () => fs.chmodSync("/file", 0o600),
        chown: () => fs.chownSync("/file", 1, 1),
        times: () => fs.utimesSync("/file", 1, 1),
        link: () => fs.linkSync("/file", "/link"),
        rename: () => fs.renameSync("/link", "/moved"),
        unlink: () => fs.unlinkSync("/moved"),
        mount: () => process.mount("tmpfs", "/dir", "tmpfs", 0),
        unmount: () => fs.unmount("/dir"),
        rmdir: () => fs.rmdirSync("/dir"),
        duringSave() {
          fs.mkdirSync("/before");
          return fs.save({ onProgress: () => fs.writeFileSync("/during", "") });
        },
      };
      const counted = {};
      for (const [name, step] of Object.entries(steps)) {
        await fs.save();
        await step();
        counted[name] = fs.changed;
      }
      return counted;
    });
    expect(Object.keys(counted).filter((name) => !counted[name])).toEqual(["read", "failure"]);
  });

  test("a second tab cannot open or delete it until the first has let go", async () => {
    const first = await browser.newPage();
    const second = await browser.newTab(first.context());
    await onPage(first, async (kit) => {
      globalThis.fs = await kit.PersistentFileSystem.open("home");
      globalThis.fs.writeFileSync("/first", "1");
    });
    const failures = await onPage(second, async ({ PersistentFileSystem, failureOf }) => {
      await PersistentFileSystem.open("other");
      const opens = [0, 20].map((wait) => () => PersistentFileSystem.open("home", { wait }));
      return Promise.all([...opens, () => PersistentFileSystem.delete("home")].map(failureOf));
    });
    expect(failures).toEqual(Array(3).fill({ code: "EBUSY", message: expect.stringContaining("another tab") }));

    const waiting = onPage(second, stored);
    const late = await onPage(first, async (kit) => {
      await globalThis.fs.close();
      globalThis.fs.writeFileSync("/late", "2");
      await globalThis.fs.close();
      return kit.failureOf(() => globalThis.fs.save());
    });
    expect(await waiting).toEqual({ "/first": "1" });
    expect(late.code).toBe("EBADF");
    expect(await onPage(second, stored)).toEqual({ "/first": "1" });
  });

  test.runIf(engine.name === "WebKit")("killing the browser in mid-save leaves the old state, whole", async () => {
    const page = await browser.newPage();
    await onPage(page, stallInMidSave);
    await browser.browser.crashAndRestart();
    const next = await browser.newTab(page.context());
    expect(await onPage(next, stored)).toEqual({ "/a": "old", "/z": "old" });
    expect(await onPage(next, storedEntries)).toEqual(ONE_SMALL_SAVE);
  });

  test("read() gives a whole save while another tab keeps saving", async () => {
    const writer = await browser.newPage();
    const reader = await browser.newTab(writer.context());
    await onPage(writer, async (kit) => {
      const fs = await kit.PersistentFileSystem.open("home");
      const save = (round) => (fs.fromJSON({ "/a": `${round}`, "/b": `${round} `.repeat(100_000) }), fs.save());
      await save(0);
      void (async () => {
        for (let round = 1; ; round++) await save(round).then(() => kit.pause(20));
      })();
    });
    const pairs = await onPage(reader, async (kit) => {
      const pairs = [];
      while (pairs.length < 5 || pairs[0][0] === pairs.at(-1)[0]) {
        const fs = new kit.FileSystem();
        await kit.loadTar(fs, await kit.PersistentFileSystem.read("home"));
        pairs.push(["/a", "/b"].map((path) => parseInt(fs.readFileSync(path, "utf8"))));
      }
      return pairs;
    });
    expect(pairs.filter(([a, b]) => a !== b)).toEqual([]);
  });

  test("a signal ends the wait for another tab", async () => {
    const failure = await onPage(await browser.newPage(), async ({ PersistentFileSystem }) => {
      await PersistentFileSystem.open("home");
      const options = { wait: Infinity, signal: AbortSignal.timeout(20) };
      return PersistentFileSystem.open("home", options).catch(({ name }) => name);
    });
    expect(failure).toBe("TimeoutError");
  });

  describe.runIf(engine.name === "Chromium")("on a profile on disk", () => {
    function newProfile() {
      const folder = scratch();
      const contexts = [];
      onTestFinished(async () => {
        for (const context of contexts) await context.close();
      });
      return async () => contexts[contexts.push(await launchChromiumProfile(folder)) - 1];
    }

    test.for(["Page.crash", "Browser.crash"])("%s in mid-save leaves the old state, whole", async (crash) => {
      const launch = newProfile();
      let context = await launch();
      const page = await browser.newTab(context);
      const devTools = await context.newCDPSession(page);
      await onPage(page, stallInMidSave);
      const crashed = crash === "Page.crash" ? page.waitForEvent("crash") : context.waitForEvent("close");
      devTools.send(crash).catch(() => {});
      await crashed;
      if (crash === "Browser.crash") context = await launch();

      const next = await browser.newTab(context);
      expect(await onPage(next, stored)).toEqual({ "/a": "old", "/z": "old" });
      await expect.poll(() => onPage(next, storedEntries), { timeout: 30_000 }).toEqual(ONE_SMALL_SAVE);
    });

    async function withDevTools() {
      const context = await newProfile()();
      const page = await browser.newTab(context);
      const devTools = await context.newCDPSession(page);
      return { page, send: (method, more) => devTools.send(method, { origin: browser.plain.url, ...more }) };
    }

    test("after the site's storage is cleared, a save stores it again, but never over another tab's", async () => {
      const { page, send } = await withDevTools();
      const clear = () => send("Storage.clearDataForOrigin", { storageTypes: "all" });
      await onPage(page, async (kit) => {
        globalThis.fs = await kit.PersistentFileSystem.open("home");
        globalThis.fs.writeFileSync("/first", "1");
        await globalThis.fs.save();
      });
      await clear();
      await onPage(page, () => globalThis.fs.save());
      expect(await onPage(await browser.newTab(page.context()), stored)).toEqual({ "/first": "1" });

      await clear();
      const second = await browser.newTab(page.context());
      await onPage(second, async (kit) => {
        const fs = await kit.PersistentFileSystem.open("home");
        fs.writeFileSync("/second", "2");
        await fs.close();
      });
      const failure = await onPage(page, (kit) => kit.failureOf(() => globalThis.fs.close()));
      expect([failure.code, await onPage(second, stored)]).toEqual(["EBUSY", { "/second": "2" }]);
    });

    test("deleting makes room in a quota that is full to the last byte", async () => {
      const { page, send } = await withDevTools();
      const quotaSize = await onPage(page, async (kit) => {
        const fs = (globalThis.fs = await kit.PersistentFileSystem.open("home"));
        for (let index = 0; index < 200; index++) fs.writeFileSync(`/${index}`, "x".repeat(10_000));
        await fs.save();
        return (await navigator.storage.estimate()).usage;
      });
      await send("Storage.overrideQuotaForOrigin", { quotaSize });
      const refusal = await onPage(page, async (kit) => {
        const { fs } = globalThis;
        const add = () => (fs.writeFileSync("/new", "y".repeat(900_000)), fs.close());
        const { code } = await kit.failureOf(add);
        for (let index = 0; index < 200; index += 2) fs.unlinkSync(`/${index}`);
        await fs.close();
        return code;
      });
      const files = await onPage(page, stored);
      expect([refusal, Object.keys(files).length, files["/new"].length]).toEqual(["EDQUOT", 101, 900_000]);
    });

    test("a full quota is an error that keeps the last save and the changes", async () => {
      const { page, send } = await withDevTools();
      await send("Storage.overrideQuotaForOrigin", { quotaSize: 1 << 20 });
      const result = await onPage(page, async (kit) => {
        const heard = [];
        const onError = ({ code }) => heard.push(code);
        const fs = await kit.PersistentFileSystem.open("home", { autoSave: 10, onError });
        fs.writeFileSync("/small", "good");
        await fs.save();
        fs.fromJSON({ "/small": "newer", "/large": "x".repeat(2 << 20) });
        const failures = [await kit.failureOf(() => fs.save()), await kit.failureOf(() => fs.close())];
        await kit.until(() => heard.length);
        const lastSave = await kit.PersistentFileSystem.read("home");
        fs.unlinkSync("/large");
        await kit.until(() => !fs.changed);
        await fs.close({ save: false });
        const last = new kit.FileSystem();
        await kit.loadTar(last, lastSave);
        return { failures, heard: heard[0], last: last.toJSON() };
      });
      const full = { code: "EDQUOT", message: expect.stringContaining("storage is full") };
      expect(result).toEqual({ failures: [full, full], heard: "EDQUOT", last: { "/small": "good" } });
      expect(await onPage(page, stored)).toEqual({ "/small": "newer" });
    });
  });

  describe("the layout that was released first", () => {
    /** Puts `bytes` where that layout has the filesystem "home". */
    function plant(page, bytes) {
      const write = async (_kit, bytes) => {
        const root = await navigator.storage.getDirectory();
        const folder = await root.getDirectoryHandle("wasi-linuxfs", { create: true });
        const file = await folder.getFileHandle("home.tar", { create: true });
        await new Blob([Uint8Array.from(bytes)]).stream().pipeTo(await file.createWritable());
      };
      return onPage(page, write, [...bytes]);
    }

    const archiveOf = async (json) =>
      new Uint8Array(await new Response(saveTar(FileSystem.fromJSON(json))).arrayBuffer());

    test("opens, is changed and opens again, under the lock wasi-linuxfs/NAME", async () => {
      const page = await browser.newPage();
      await plant(page, await archiveOf({ "/from-node": "1" }));
      const { bytes, locks } = await onPage(page, async (kit) => {
        const fs = await kit.PersistentFileSystem.open("home");
        fs.writeFileSync("/from-page", "2");
        await fs.save();
        const bytes = new Uint8Array(await (await kit.PersistentFileSystem.read("home")).arrayBuffer());
        const locks = (await navigator.locks.query()).held.map(({ name }) => name);
        await fs.close();
        return { bytes: [...bytes], locks };
      });
      const fs = new FileSystem();
      await loadTar(fs, Uint8Array.from(bytes));
      expect(fs.toJSON()).toEqual({ "/from-node": "1", "/from-page": "2" });
      expect([locks, await onPage(page, storedEntries)]).toEqual([["wasi-linuxfs/home"], ONE_SMALL_SAVE]);
      expect(await onPage(page, stored)).toEqual(fs.toJSON());
    });

    test("is an empty file when the first save never finished", async () => {
      const page = await browser.newPage();
      await plant(page, []);
      expect(await onPage(page, stored)).toEqual({});
    });

    test("is left alone, and unlocked, when it is damaged or does not fit", async () => {
      const page = await browser.newPage();
      const archive = await archiveOf({ "/file": "x".repeat(10_000) });
      const attempt = async ({ PersistentFileSystem, failureOf }, maxBytes) => {
        const failure = await failureOf(() => PersistentFileSystem.open("home", { maxBytes, autoSave: 1, wait: 0 }));
        return [failure.code, (await PersistentFileSystem.read("home")).size];
      };
      await plant(page, archive);
      expect(await onPage(page, attempt, 4096)).toEqual(["ENOSPC", archive.length]);
      await plant(page, archive.subarray(0, 5000));
      expect(await onPage(page, attempt)).toEqual(["EINVAL", 5000]);
    });
  });

  test("names are listed and deleted, and bad arguments are refused", async () => {
    const result = await onPage(await browser.newPage(), async ({ PersistentFileSystem, failureOf }) => {
      for (const name of ["é 1", "..", "gone"]) await (await PersistentFileSystem.open(name)).close();
      for (const name of ["gone", "never"]) await PersistentFileSystem.delete(name);
      const bad = [[""], ["a/b"], ["\ud800"], [5], ["a", { autoSave: 0 }], ["a", { wait: -1 }], ["a", { onError: 1 }]];
      const failures = await Promise.all(bad.map((args) => failureOf(() => PersistentFileSystem.open(...args))));
      const left = [await PersistentFileSystem.list(), await PersistentFileSystem.read("gone")];
      delete FileSystemFileHandle.prototype.createWritable;
      failures.push(await failureOf(() => PersistentFileSystem.open("a")));
      return [left, failures.map(({ code }) => code.replace(/^ERR_(INVALID_ARG_)?/, "")).join()];
    });
    expect(result).toEqual([
      [["..", "é 1"], undefined],
      "VALUE,VALUE,VALUE,TYPE,OUT_OF_RANGE,OUT_OF_RANGE,TYPE,WASI_NO_STORAGE",
    ]);
  });
});
