// Overlays on OPFS in Chromium, with no cross-origin isolation.

import { beforeAll, describe, expect, test } from "vitest";
import { bundleForBrowser, skipWithoutChromium } from "../support/browser.js";
import { inWorker, onPage, useChromium } from "./harness.js";
import { NEW, OLD } from "./review-kit.js";

/** STRIDE=1 tries every change, which takes a few minutes. */
const STRIDE = Number(process.env.STRIDE ?? 3);

describe.skipIf(skipWithoutChromium())("an overlay on a directory handle", () => {
  const session = useChromium();
  beforeAll(async () => {
    const kits = ["kit", "review-kit"].map((name) => `export * from "./test/browser/${name}.js";`);
    session.files["/kit.js"] = await bundleForBrowser(kits.join("\n"));
  });
  const recoverIn = (page, name, options) =>
    onPage(
      page,
      async (kit, [name, options]) => [await kit.recoverNamed(name, options ?? {}), await kit.treeNamed(name)],
      [name, options],
    );

  /** Gives the outcome. */
  function expectWhole([{ outcome, kept }, tree], where) {
    const isNew = outcome === "nothing" ? "made" in tree : outcome === "completed";
    expect({ kept, tree }, where).toEqual({ kept: [], tree: isNew ? NEW : OLD });
    return outcome;
  }

  test.each([
    ["on a page", onPage],
    ["in a Worker", inWorker],
  ])("is reviewed, saved, dropped and applied in parts %s", async (_, inThread) => {
    const page = await session.newPage();
    const { changes, texts, untouched, partial, refusal, saved } = await inThread(page, async (kit) => {
      const overlay = await kit.changedOverlay("folder");
      const differences = await overlay.diffAsync();
      const { before, after } = differences[0];
      const texts = [await before.readAsync(), await after.readAsync()].map((bytes) => new TextDecoder().decode(bytes));
      const refusal = await kit.failureOf(() => overlay.apply());
      const untouched = await kit.treeNamed("folder");
      await overlay.dropAsync({ paths: ["gone/a"] });
      await overlay.applyAsync({ paths: ["gone", "replaced"] });
      const saved = [...new Uint8Array(await new Response(overlay.save()).arrayBuffer())];
      const changes = differences.map(({ kind, path }) => `${kind} ${path}`);
      return { changes, texts, untouched, partial: await kit.treeNamed("folder"), refusal, saved };
    });
    expect(changes).toEqual([
      "changed edited",
      "deleted gone",
      "added made",
      "added made/f",
      "moved made/tree",
      "changed made/tree/c",
      "changed replaced",
    ]);
    expect([texts, untouched]).toEqual([[OLD.edited, NEW.edited], OLD]);
    expect(refusal.message).toContain("use applyAsync()");
    expect(partial).toEqual({ ...OLD, "gone/b": undefined, replaced: "N" });

    await page.reload();
    const tree = await inThread(
      page,
      async (kit, saved) => {
        await (await kit.Overlay.load(await kit.storeNamed("folder"), new Uint8Array(saved))).applyAsync();
        return kit.treeNamed("folder");
      },
      saved,
    );
    expect(tree).toEqual({ ...NEW, gone: null, "gone/a": "a" });
  });

  test("is all old or all new after its Worker is terminated at any change", async () => {
    const page = await session.newPage();
    const outcomes = new Set();
    for (let count = 0, wasCut = true; wasCut; count += STRIDE) {
      wasCut = await inWorker(page, (kit, count) => kit.applyUntil(`${count}`, count), count);
      outcomes.add(expectWhole(await recoverIn(page, `${count}`), `change ${count}`));
    }
    expect([...outcomes]).toEqual(expect.arrayContaining(["completed", "undone"]));
  }, 180_000);

  test("is all old or all new after its Worker is terminated in full flight", async () => {
    const page = await session.newPage();
    for (let step = 1; step <= 16; step += 2 * STRIDE) {
      await inWorker(
        page,
        async (kit, step) => {
          const overlay = await kit.changedOverlay(`${step}`);
          await new Promise((end) =>
            overlay.applyAsync({ onProgress: ({ done }) => done === step && end() }).then(end),
          );
        },
        step,
      );
      expectWhole(await recoverIn(page, `${step}`), `step ${step}`);
    }
  }, 60_000);

  test("is all old or all new after its page is left", async () => {
    const page = await session.newPage();
    for (let count = 0, wasCut = true; wasCut; count += 4 * STRIDE) {
      wasCut = await onPage(page, (kit, count) => kit.applyUntil(`${count}`, count), count);
      await page.reload();
      expectWhole(await recoverIn(page, `${count}`), `change ${count}`);
    }
  }, 120_000);

  test("is recovered by a second tab only once the first has closed", async () => {
    const first = await session.newPage();
    const second = await session.newTab(first.context());
    expect(await onPage(first, (kit) => kit.applyUntil("folder", 25))).toBe(true);
    const look = () => onPage(second, (kit) => kit.treeNamed("folder"));
    const partWay = await look();
    const recovering = recoverIn(second, "folder");
    await expect.poll(() => second.evaluate(async () => (await navigator.locks.query()).pending.length)).toBe(1);
    expect(await look()).toEqual(partWay);
    await first.close();
    expect(expectWhole(await recovering)).toBe("undone");
  });

  test("refuses to apply until it is recovered, and needs force for a journal from another browser", async () => {
    const page = await session.newPage();
    await inWorker(page, (kit) => kit.applyUntil("folder", 25));
    const applying = await onPage(page, async (kit) => {
      const [overlay, fs] = [new kit.Overlay(await kit.storeNamed("folder")), new kit.FileSystem()];
      fs.mount("/w", overlay);
      await kit.nodeFs(fs).promises.writeFile("/w/other", "");
      const failure = await kit.failureOf(() => overlay.applyAsync());
      const [{ name }] = await indexedDB.databases();
      await new Promise((resolve) => (indexedDB.deleteDatabase(name).onsuccess = resolve));
      return failure;
    });
    expect(applying).toEqual({ code: "EBUSY", message: expect.stringContaining("interrupted; call recoverAsync()") });
    await page.reload();
    await expect(recoverIn(page, "folder")).rejects.toThrow("recoverAsync() with force");
    expect(expectWhole(await recoverIn(page, "folder", { force: true }))).toBe("undone");
  });
});
