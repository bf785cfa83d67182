// Storage that loses files while a PersistentFileSystem is open. Memory then holds the only copy.

import { describe, expect, test } from "vitest";
import { Random } from "../support/random.js";
import { FakeStorage } from "./fake-storage.js";
import { contentsOf, headOf, KIB, MIB, noise, open, releasedLayout, reopened, ROUNDS, segmentOf } from "./stored.js";

async function saved(options) {
  const storage = new FakeStorage();
  const fs = await open(storage, options);
  fs.fromJSON({ "/large": noise(300 * KIB), "/small": "1" });
  await fs.save();
  return { storage, fs };
}

describe.for([
  ["everything", (storage) => storage.clear()],
  ["the log's folder", (storage) => storage.clear(/home\.log/)],
  ["the notice", (storage) => storage.clear(/home\.tar/)],
  ["the head", (storage) => storage.clear(/head-/)],
  ["a segment", (storage) => storage.entries.delete(segmentOf(storage))],
])("when %s has been removed", ([, lose]) => {
  test.for(["save", "close"])("%s stores everything again, though nothing has changed", async (method) => {
    const { storage, fs } = await saved();
    lose(storage);
    await fs[method]();
    expect(contentsOf(await reopened(storage))).toBe(contentsOf(fs));
  });

  test("again and again, each save is whole and leaves no litter", async () => {
    const { storage, fs } = await saved();
    const size = storage.size;
    for (let round = 0; round < 3; round++) {
      lose(storage);
      fs.writeFileSync("/small", String(round));
      await fs.save();
      expect(contentsOf(await reopened(storage))).toBe(contentsOf(fs));
      expect(storage.size).toBeLessThan(size + 4 * KIB);
    }
  });

  test("what is left makes way, if the quota has no room for both", async () => {
    const { storage, fs } = await saved();
    storage.quota = storage.size + 4 * KIB;
    lose(storage);
    fs.writeFileSync("/small", "2");
    await fs.close();
    expect(contentsOf(await reopened(storage))).toBe(contentsOf(fs));
  });

  test.for(["first", "second"])("at any step of the %s save, that save is still whole", async (which) => {
    for (let losingStep = 0, step = 0; losingStep <= step; losingStep++) {
      const storage = new FakeStorage();
      const fs = await open(storage);
      fs.writeFileSync("/a", noise(50 * KIB));
      if (which === "second") await fs.save();
      fs.writeFileSync("/b", noise(200 * KIB, 2));
      step = 0;
      storage.beforeStep = () => step++ === losingStep && lose(storage);
      await fs.close();
      expect(contentsOf(await reopened(storage)), `step ${losingStep}`).toBe(contentsOf(fs));
    }
  });
});

test("an archive of the first layout is stored again too", async () => {
  const storage = releasedLayout();
  const fs = await open(storage);
  storage.clear();
  await fs.close();
  expect(contentsOf(await reopened(storage))).toBe(contentsOf(fs));
});

test("a segment that a save finds damaged is replaced", async () => {
  const storage = new FakeStorage();
  const fs = await open(storage);
  fs.writeFileSync("/a", noise(40 * KIB));
  await fs.save();
  storage.entries.set(segmentOf(storage), new Uint8Array(10));
  fs.writeFileSync("/b", noise(40 * KIB, 2));
  await fs.save();
  expect(contentsOf(await reopened(storage))).toBe(contentsOf(fs));
});

test("autoSave notices by itself, and writes nothing while all is there", async () => {
  const { storage, fs } = await saved({ autoSave: 1 });
  storage.bytesWritten = 0;
  await fs.save();
  expect(storage.bytesWritten).toBe(0);
  storage.clear();
  await expect.poll(() => headOf(storage) && !fs.changed).toBeTruthy();
  await fs.close({ save: false });
  expect(contentsOf(await reopened(storage))).toBe(contentsOf(fs));
});

test("files that cannot be stored again count as unsaved", async () => {
  const { storage, fs } = await saved();
  storage.clear();
  storage.quota = 0;
  await expect(fs.close()).rejects.toMatchObject({ code: "EDQUOT" });
  expect(fs.changed).toBe(true);
  expect(() => fs[Symbol.dispose]()).toThrow(/EBUSY.*unsaved/);
  storage.quota = MIB;
  await fs.close();
  expect(contentsOf(await reopened(storage))).toBe(contentsOf(fs));
});

test("a save gives up on storage that is cleared without end", async () => {
  const { storage, fs } = await saved();
  storage.beforeStep = () => storage.clear();
  fs.unlinkSync("/small");
  await expect(fs.save()).rejects.toMatchObject({ code: "EIO" });
  expect(fs.changed).toBe(true);
});

describe("when the clearing has let a second tab open the name", () => {
  async function twoTabs(isStoredAgain) {
    const { storage, fs: first } = await saved();
    storage.clear();
    storage.forgetLocks();
    if (isStoredAgain) await first.save();
    const second = await open(storage);
    second.writeFileSync("/second", noise(200 * KIB, 2));
    return { storage, first, second };
  }

  test.for([false, true])("the tab that saves later is refused (first stored it again: %s)", async (isStoredAgain) => {
    const { storage, first, second } = await twoTabs(isStoredAgain);
    await second.close();
    const logFiles = () => [...storage.entries.keys()].filter((path) => !path.endsWith("/reserve"));
    const stored = logFiles();
    storage.quota = storage.size + 200 * KIB;
    const deaths = [];
    storage.beforeStep = () => deaths.push(storage.copy());
    await expect(first.close()).rejects.toMatchObject({ code: "EBUSY" });
    expect(first.changed).toBe(true);
    first.writeFileSync("/large", noise(MIB, 3));
    await expect(first.save()).rejects.toMatchObject({ code: "EBUSY" });
    for (const left of [storage, ...deaths]) expect(contentsOf(await reopened(left))).toBe(contentsOf(second));
    expect(logFiles()).toEqual(stored);
  });

  test("the second tab is refused if the first saves before it", async () => {
    const { storage, first, second } = await twoTabs(false);
    await first.save();
    await expect(second.close()).rejects.toMatchObject({ code: "EBUSY" });
    first.writeFileSync("/small", "2");
    await first.close();
    expect(contentsOf(await reopened(storage))).toBe(contentsOf(first));
  });

  test.for([false, true])("two saves at once never both succeed, or mix (stored again: %s)", async (isStoredAgain) => {
    for (let seed = 0; seed < 10 * ROUNDS; seed++) {
      const random = new Random(seed);
      const { storage, first, second } = await twoTabs(isStoredAgain);
      const before = contentsOf(await reopened(storage));
      first.writeFileSync("/large", noise(random.pick([10, 200 * KIB]), 3));
      storage.beforeStep = async () => {
        for (let turns = random.pick([0, 0, 1, 30]); turns > 0; turns--) await new Promise(setImmediate);
      };
      const tabs = [first, second];
      const outcomes = await Promise.allSettled(tabs.map((fs) => fs.save()));
      const winners = tabs.filter((_, index) => outcomes[index].status === "fulfilled");
      expect(outcomes.map(({ reason }) => reason?.code ?? "saved").join()).toMatch(
        /^(saved,EBUSY|EBUSY,(saved|EBUSY))$/,
      );
      const allowed = winners.length > 0 ? winners.map(contentsOf) : [before, ...tabs.map(contentsOf)];
      expect(allowed, `seed ${seed}`).toContain(contentsOf(await reopened(storage)));
    }
  });
});
