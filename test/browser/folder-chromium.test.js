// `directoryHandleStore` on real handles. Those of a folder on the disk come from dropping it on the page.

import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { skipWithoutChromium } from "../support/browser.js";
import { scratch } from "../support/scratch.js";
import { inWorker, onPage, useChromium } from "./harness.js";

describe.skipIf(skipWithoutChromium())("a directory handle in Chromium", () => {
  const browser = useChromium();

  test("a folder on the disk is read as it is now, and gives EACCES without permission to write", async () => {
    const [root, page] = [scratch(), await browser.newPage()];
    mkdirSync(`${root}/d`);
    writeFileSync(`${root}/d/f`, "one");
    symlinkSync("d", `${root}/link`);
    await onPage(page, (kit) => {
      globalThis.ondragover = (event) => event.preventDefault();
      globalThis.ondrop = (event) => {
        event.preventDefault();
        const fs = new kit.FileSystem();
        const opening = event.dataTransfer.items[0].getAsFileSystemHandle().then(kit.directoryHandleStore);
        globalThis.files = opening.then((store) => (fs.mount("/m", store), kit.nodeFs(fs).promises));
      };
    });
    const devTools = await page.context().newCDPSession(page);
    const data = { items: [], files: [root], dragOperationsMask: 1 };
    for (const type of ["dragEnter", "dragOver", "drop"]) {
      await devTools.send("Input.dispatchDragEvent", { type, x: 50, y: 50, data });
    }
    const look = async (kit) => {
      await kit.until(() => "files" in globalThis);
      const files = await globalThis.files;
      const { code } = await kit.failureOf(() => files.writeFile("/m/d/f", "changed"));
      return [await files.readdir("/m", { recursive: true }), await files.readFile("/m/d/f", "utf8"), code];
    };
    expect(await onPage(page, look)).toEqual([["d", "d/f"], "one", "EACCES"]);
    writeFileSync(`${root}/d/f`, "three");
    expect(await onPage(page, look)).toEqual([["d", "d/f"], "three", "EACCES"]);
  });

  test("an open file sees a change of the same size, made just after its stat", async () => {
    const task = async (kit) => {
      const { file, folder } = await kit.openAfterStat();
      const writer = await (await folder.getFileHandle("f")).createWritable();
      await writer.write("new").then(() => writer.close());
      return new TextDecoder().decode((await file.read(new Uint8Array(3), 0, 3, 0)).buffer);
    };
    expect(await onPage(await browser.sharedPage(), task)).toBe("new");
  });

  test("a deleted file's bytes are spared while its Worker lives, and cleared once that has been killed", async () => {
    const result = await onPage(await browser.sharedPage(), async (kit) => {
      const [folder, killer] = [await kit.newFolder(), new AbortController()];
      const holdDeleted = async (kit, folder, post) => {
        const fs = new kit.FileSystem();
        fs.mount("/m", await kit.directoryHandleStore(folder));
        const files = kit.nodeFs(fs).promises;
        await files.writeFile("/m/f", "text");
        globalThis.file = await files.open("/m/f");
        await files.unlink("/m/f").then(post);
        await new Promise(() => {});
      };
      await new Promise((held) => kit.inWorker(holdDeleted, folder, held, killer.signal));
      const afterMounting = () =>
        kit.directoryHandleStore(folder).then(() => kit.contentsOf(folder).then(Object.values));
      const spared = await afterMounting();
      killer.abort();
      await kit.until(async () => (await afterMounting()).length === 0);
      return spared;
    });
    expect(result).toEqual(["text"]);
  });

  test("an open file sees that another has grown it in place, just after its stat", async () => {
    const task = async (kit) => {
      const { file, folder } = await kit.openAfterStat();
      const access = await (await folder.getFileHandle("f")).createSyncAccessHandle();
      access.write(new TextEncoder().encode("longer"));
      access.close();
      return (await file.read(new Uint8Array(100), 0, 100, 0)).bytesRead;
    };
    expect(await inWorker(await browser.sharedPage(), task)).toBe(6);
  });

  test("growing a file beyond all room is an error, in place and through a writer", async () => {
    const task = async (kit) => {
      const fs = new kit.FileSystem();
      fs.mount("/m", await kit.directoryHandleStore(await kit.newFolder()));
      const files = kit.nodeFs(fs).promises;
      await files.writeFile("/m/f", "kept");
      const codes = [];
      for (const grow of [(file) => file.truncate(2 ** 45), (file) => file.write("x", 2 ** 45)]) {
        const file = await files.open("/m/f", "r+");
        codes.push((await kit.failureOf(() => grow(file).finally(() => file.close()))).code);
      }
      return [codes.join(), await files.readFile("/m/f", "utf8")];
    };
    for (const where of [onPage, inWorker]) {
      expect(await where(await browser.sharedPage(), task)).toEqual([
        expect.stringMatching(/^((ENOSPC|EDQUOT),?){2}$/),
        "kept",
      ]);
    }
  });
});
