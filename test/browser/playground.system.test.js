import { readFile } from "node:fs/promises";
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { launchChromium, skipWithoutChromium } from "../support/browser.js";
import { compileC } from "../support/guests.js";
import { PlaygroundPage, startServer } from "./playground-page.js";

const withoutJSPI = (page) => page.addInitScript(() => delete WebAssembly.Suspending);

describe.skipIf(skipWithoutChromium())("the playground", () => {
  let server, browser, guest, playground;

  beforeAll(async () => {
    guest = await compileC(new URL("playground-guest.c", import.meta.url));
    [server, browser] = await Promise.all([startServer(), launchChromium()]);
    playground = await PlaygroundPage.open(browser, server.url);
    await playground.state("waiting");
  });
  afterEach(() => expect(playground.errors.splice(0)).toEqual([]));
  afterAll(async () => {
    await browser?.close();
    await server?.close();
  });

  /** Serves the page without the two headers. */
  const withoutIsolation = (page) =>
    page.route(server.url, async (route) => {
      route.fulfill({ contentType: "text/html", body: await (await route.fetch()).text() });
    });

  async function openAnother(options) {
    const another = await PlaygroundPage.open(browser, server.url, options);
    onTestFinished(() => another.page.close());
    return another;
  }

  async function playDeletedStillOpen(playground) {
    await playground.scene("Deleted, still open");
    const log = (await playground.picture()).names["/logs/app.log"];
    expect(log).toMatchObject({ nlink: "1 link", size: "6 MiB", open: [] });

    await playground.step();
    const open = { ...log, open: ["fd 4"] };
    expect((await playground.picture()).names["/logs/app.log"]).toEqual(open);

    await playground.step();
    const linked = { ...open, nlink: "2 links" };
    expect((await playground.picture()).names).toMatchObject({ "/logs/app.log": linked, "/today.log": linked });

    await playground.step();
    expect(await playground.paths()).not.toContain("/today.log");
    expect((await playground.picture()).names["/logs/app.log"]).toEqual(open);

    await playground.step();
    expect(await playground.paths()).not.toContain("/logs/app.log");
    expect(await playground.tags("/logs/app.log")).toEqual(["deleted"]);
    expect((await playground.picture()).nameless).toMatchObject([{ ino: log.ino, nlink: "0 links", open: ["fd 4"] }]);
    expect(await playground.space()).toEqual(["8 MiB of 16 MiB in use", "6 MiB deleted but open", "6 inodes"]);
    expect(await playground.lastCall()).toBe('path_unlink_file(3, "logs/app.log") = 0');

    await playground.step();
    await playground.prints("GET /index.html 200");

    await playground.step();
    expect((await playground.picture()).nameless).toEqual([]);
    expect(await playground.space()).toEqual(["2 MiB of 16 MiB in use", "5 inodes"]);
    expect(await playground.lastCall()).toBe("fd_close(4) = 0");
  }

  describe("scenes", () => {
    test("a name goes, and its inode lives until the last close", () => playDeletedStillOpen(playground));

    test("the sticky bit protects only the files of others", async () => {
      await playground.scene("The sticky bit");
      expect((await playground.picture()).names).toMatchObject({
        "/shared": { mode: "drwxrwxrwx" },
        "/shared/bob.txt": { mode: "-rw-------", owner: "bob" },
        "/tmp": { mode: "drwxrwxrwt", owner: "root" },
      });
      await playground.step();
      await playground.step();
      expect(await playground.paths()).toEqual(["/", "/shared", "/tmp", "/tmp/ada.txt", "/tmp/bob.txt"]);
      expect(await playground.tags("/tmp/bob.txt")).toEqual(["EPERM"]);
      expect(await playground.lastCall()).toMatch(/= EPERM \/tmp is sticky/);
      await playground.step();
      expect(await playground.paths()).toEqual(["/", "/shared", "/tmp", "/tmp/bob.txt"]);
      expect(await playground.tags("/tmp/bob.txt")).toEqual([]);
    });

    test("a read-only mount refuses what the writable one allows", async () => {
      await playground.scene("A read-only mount");
      const before = await playground.picture();
      expect(before.names["/public/cat.jpg"]).toEqual({ ...before.names["/photos/cat.jpg"], size: "3 MiB" });
      expect([await playground.tags("/photos"), await playground.tags("/public")]).toEqual([[], ["read-only"]]);
      for (const errno of ["EROFS", "EROFS", "EBUSY"]) {
        await playground.step();
        await playground.says(errno);
        expect(await playground.lastCall()).toContain(`= ${errno}`);
        expect(await playground.picture()).toEqual(before);
      }
      await playground.step();
      expect(await playground.paths()).toEqual(["/", "/photos", "/photos/dog.jpg", "/public", "/public/dog.jpg"]);

      const after = await playground.space();
      await playground.page.click("#stop");
      await playground.says("This is a new Python");
      await playground.state("waiting");
      expect([await playground.space(), await playground.tags("/public")]).toEqual([after, ["read-only"]]);
    });

    test("deleting while listing empties the directory in one pass", async () => {
      await playground.scene("Deleting while listing");
      expect(await playground.page.textContent("#names .more")).toBe("292 more");
      await playground.step();
      expect((await playground.picture()).names["/spool"].open).toEqual(["fd 4"]);
      await playground.step();
      expect((await playground.paths()).slice(0, 3)).toEqual(["/", "/spool", "/spool/job-002"]);

      const midway = playground.page.locator("#names .more", { hasText: /^1?\d\d more/ }).waitFor();
      await Promise.all([playground.step(), midway]);
      expect((await playground.picture()).names).toEqual({
        "/": expect.anything(),
        "/spool": expect.objectContaining({ open: [] }),
      });
      await playground.step();
      expect(await playground.paths()).toEqual(["/"]);
      expect(await playground.space()).toEqual(["0 B of 16 MiB in use", "1 inode"]);
    });

    test("the host's hook guards a file, in a scene that plays by itself", async () => {
      await playground.page.locator("#autoplay").evaluate((box) => (box.checked = true));
      await playground.choose("The host says no");
      await playground.says("answers EPERM");
      // "Next step" also cuts autoplay's pauses short.
      await expect
        .poll(() => playground.page.dispatchEvent("#next", "click").then(() => playground.page.textContent("#step")), {
          timeout: 60_000,
        })
        .toBe("3/3");
      expect(await playground.paths()).toEqual(["/", "/paper", "/paper/thesis.tex"]);
      expect(await playground.calls()).toEqual([
        'path_unlink_file(3, "paper/thesis.tex") = EPERM beforeRemove refused /paper/thesis.tex',
        'path_rename(3, "paper/draft.tex", 3, "paper/thesis.tex") = EPERM beforeRemove refused /paper/thesis.tex',
        'path_unlink_file(3, "paper/draft.tex") = 0',
      ]);
    });
  });

  describe("the terminal", () => {
    test("edits a line that wraps, recalls it, and takes pasted lines", async () => {
      const { keyboard } = playground.page;
      const press = async (...keys) => {
        for (const key of keys) await keyboard.press(key);
      };
      await playground.choose("Free play");
      await playground.page.locator("#terminal textarea").focus();
      const padding = "x".repeat(90);
      await keyboard.insertText(`mkdir("a😀") # ${padding} junk`);
      await press("Control+w", "Home", "o", "s", ".", "Control+ArrowRight", "Control+ArrowRight", "Delete", "Enter");
      await playground.prints(`>>> os.mkdir("a") # ${padding}`);
      await playground.state("waiting");
      await press("ArrowUp", "Control+a", ...Array(11).fill("ArrowRight"), "Backspace", "b", "Control+k");
      await playground.run('")');
      await keyboard.insertText("discarded");
      await press("Control+c");
      await playground.paste('for name in "cd":\n\tos.mkdir(name)\n\nprint(6 * 7)\n');
      await playground.prints(/\.\.\.\s+os\.mkdir\(name\).*42/);
      await playground.state("waiting");
      expect((await playground.paths()).slice(1, 5)).toEqual(["/a", "/b", "/c", "/d"]);
      expect(await playground.page.textContent(".xterm-rows")).not.toMatch(/junk|discarded|Error/);

      // This mode changes what the arrow keys send, and must not outlive the guest that set it.
      await playground.run('print("\\x1b[?1h")');
      await press("Control+d");
      await playground.says("python exited with code 0");
      await press("Enter");
      await playground.state("waiting");
      await keyboard.insertText('os.rmdir("")');
      await press("ArrowLeft", "ArrowLeft", "c", "Enter");
      await playground.state("waiting");
      expect((await playground.paths()).slice(1, 4)).toEqual(["/a", "/b", "/d"]);
    });

    test("marks the names that the last line changed", async () => {
      await playground.choose("Free play");
      await playground.run('open("/notes/todo.txt", "a").write("x"); open("/new", "w").close()');
      await expect.poll(() => playground.changedPaths(), { timeout: 30_000 }).toEqual(["/new", "/notes/todo.txt"]);
      await playground.run('open("/new").read()');
      expect(await playground.changedPaths()).toEqual([]);
    });

    test("shows names as text, whatever they hold", async () => {
      const name = "<img src=x onerror=alert(1)>";
      await playground.choose("Free play");
      await playground.run(`for n in "${name}", 'a") = \\n\\u202e': os.symlink(n, n)`, "");
      const labels = await playground.page.locator("#names .label").allTextContents();
      expect(labels).toEqual(expect.arrayContaining([name, "<h1>hi.txt", 'a") = \\u{a}\\u{202e}']));
      expect(await playground.calls()).toContain(`path_symlink("${name}", 3, "${name}") = 0`);
      expect(await playground.page.locator("img, main h1").count()).toBe(0);
    });

    test("keeps the picture small when a guest makes all the files it can", async () => {
      await playground.choose("Free play");
      await playground.run('os.makedirs("d/" * 200); open("huge", "w").truncate(2**40)');
      await playground.run('held = [open(f"notes/z{n}", "w") for n in range(200)]');
      await playground.run('for n in range(10**6): os.mkdir(f"tmp/{n}")', "");
      await playground.prints("No space left on device");
      expect(await playground.space()).toContain("20,000 inodes");
      expect((await playground.picture()).names["/huge"].size).toBe("1 TiB");
      expect(await playground.page.locator("#picture li").count()).toBeLessThan(200);
      expect(await playground.page.locator("#calls li").count()).toBeLessThanOrEqual(200);
    });

    test.each([
      ["floods the terminal", 'print("spam" * 50)'],
      ["makes no calls", "pass"],
    ])("stops a guest that %s, and keeps what it has changed since its last prompt", async (_, body) => {
      await playground.choose("Free play");
      await playground.send(`exec('os.rename("video.mp4", "kept")\\nwhile True: ${body}')`);
      await playground.page.locator('#names li[title="/kept"]').waitFor();
      if (body !== "pass") await playground.prints("spam".repeat(50));
      await playground.page.click("#stop");
      await playground.says("python was stopped. This is a new Python");
      await playground.run('print(os.path.getsize("kept"))');
      await playground.prints("4194304");
    });
  });

  describe("another guest", () => {
    async function drop(name, bytes) {
      const dataTransfer = await playground.page.evaluateHandle(
        ([name, bytes]) => {
          const transfer = new DataTransfer();
          transfer.items.add(new File([Uint8Array.from(bytes)], name));
          return transfer;
        },
        [name, [...bytes]],
      );
      await playground.page.dispatchEvent("main", "dragover", { dataTransfer });
      await playground.page.dispatchEvent("#drop:visible", "drop", { dataTransfer });
    }

    test("is dropped on the page, and runs on the files that Python left", async () => {
      await playground.choose("Free play");
      await playground.run('os.link("video.mp4", "extra")');
      await drop("<b>rm.wasm", await readFile(guest));
      await playground.prints("Remove what?");
      await playground.send("/video.mp4");
      await playground.says("<b>rm.wasm exited with code 7");
      const { names } = await playground.picture();
      expect(names["/extra"]).toMatchObject({ nlink: "1 link", size: "4 MiB" });
      expect(names["/video.mp4"]).toBeUndefined();
    });

    test("is refused, with the reason, if it is no WASI command, and Python goes on", async () => {
      await playground.choose("Free play");
      await playground.run("mine = 1234");
      for (const [content, reason] of [
        ["hello", "it is not WebAssembly"],
        ["\0asm\x0d\0\x01\0", "does not run components"],
        ["\0asm\x01\0\0\0", "it exports no _start"],
        ["\0asm\x01\0\0\0\x02\x08\x01\x01a\x01b\x02\0\0", "it imports a.b"],
      ]) {
        await drop("other.wasm", Buffer.from(content));
        await playground.says(reason);
      }
      await playground.run("mine * 2");
      await playground.prints("2468");
    });
  });

  test("works by keyboard alone on a narrow screen, and shows progress while it loads", async () => {
    let release;
    const held = new Promise((resolve) => (release = resolve));
    const narrow = await openAnother({
      viewport: { width: 340, height: 700 },
      prepare: (page) => page.route("**/python.wasm", (route) => held.then(() => route.continue())),
    });
    const { page } = narrow;
    const tabTo = async (selector, key) => {
      for (let presses = 0; presses < 20 && !(await page.locator(`${selector}:focus`).count()); presses++) {
        await page.keyboard.press("Tab");
      }
      expect(await page.locator(`${selector}:focus`).count()).toBe(1);
      await page.keyboard.press(key);
    };
    await page.getByRole("progressbar").waitFor();
    release();
    await narrow.state("waiting");
    expect(await page.locator("#progress").evaluate(({ value, hidden }) => [value, hidden])).toEqual([1, true]);

    await tabTo('button:text("The sticky bit")', "Enter");
    await tabTo("#autoplay", "Space");
    await page.waitForSelector("#next[aria-disabled=false]");
    await tabTo("#next", "Enter");
    await narrow.says("Deleting changes the directory");
    expect(await narrow.paths()).toEqual(["/", "/shared", "/tmp", "/tmp/ada.txt", "/tmp/bob.txt"]);
    const overflowing = await page
      .locator("html, .panel, #picture, #inodes li")
      .evaluateAll((elements) => elements.filter((element) => element.scrollWidth > element.clientWidth).length);
    expect(overflowing).toBe(0);

    const [chooser] = await Promise.all([page.waitForEvent("filechooser"), tabTo("#choose", "Enter")]);
    await chooser.setFiles(guest);
    await narrow.prints("Remove what?");
    await page.keyboard.type("/tmp/ada.txt\n");
    await narrow.says("exited with code 7");
    expect(narrow.errors).toEqual([]);
  });

  test.each([
    ["JSPI", withoutJSPI],
    ["isolation", withoutIsolation],
  ])("works without %s", async (_, prepare) => {
    const older = await openAnother({ prepare });
    await playDeletedStillOpen(older);
    await older.run("import select; select.select([0], [], []); print(input()[::-1])", "desrever");
    await older.prints("reversed");
    await older.page.keyboard.press("Control+c");
    await older.says("python was stopped");
    await older.state("waiting");
    expect(await older.paths()).toEqual(["/", "/config.toml", "/data", "/data/users.db", "/logs"]);
    expect(older.errors).toEqual([]);
  });

  test("says why it cannot run with neither JSPI nor isolation", async () => {
    const stranded = await openAnother({
      async prepare(page) {
        await withoutJSPI(page);
        await withoutIsolation(page);
      },
    });
    await stranded.says("this browser has no JSPI, and the page is not cross-origin isolated");
    expect(await stranded.page.isDisabled("#choose")).toBe(true);
  });
});
