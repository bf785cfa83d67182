// A PersistentFileSystem in a quota that is full.

import { isDeepStrictEqual } from "node:util";
import { describe, expect, test } from "vitest";
import { Random } from "../support/random.js";
import { changer } from "../tar/changes.js";
import { FakeStorage } from "./fake-storage.js";
import { contentsOf, flattened, headOf, KIB, MIB, noise, open, reopened, ROUNDS, writeAt } from "./stored.js";

const QUOTA = 3 * MIB;

const outcomeOf = (saving) => saving.then(() => "saved").catch((error) => error.code ?? error);

/** Saves files in batches until the quota refuses one, which is left in memory. Returns the names of each kind. */
async function fill(fs, size, prefix = "/f") {
  const saved = [];
  for (;;) {
    const batch = Array.from({ length: Math.ceil((64 * KIB) / (size + 100)) }, (_, at) => prefix + (saved.length + at));
    for (const name of batch) fs.writeFileSync(name, Buffer.alloc(size, name));
    const outcome = await outcomeOf(fs.save());
    if (outcome === "EDQUOT") return { saved, refused: batch };
    expect(outcome).toBe("saved");
    saved.push(...batch);
  }
}

async function full(size, quota = QUOTA) {
  const storage = Object.assign(new FakeStorage(), { quota });
  const fs = await open(storage);
  const { saved, refused } = await fill(fs, size);
  for (const name of refused) fs.unlinkSync(name);
  return { storage, fs, saved };
}

async function expectRoomFor(size, fs, storage) {
  fs.writeFileSync("/new", noise(Math.floor(size), 3));
  await fs.close();
  expect(contentsOf(await reopened(storage))).toBe(contentsOf(fs));
}

describe.for([1000, 100 * KIB])("with files of %i bytes", (size) => {
  test.for([
    ["all but one", (index) => index > 0],
    ["every other one", (index) => index % 2 === 0],
    ["a few", (index) => index % 20 === 1],
  ])("deleting %s gives back their room, though the site has taken the last byte", async ([, isDoomed]) => {
    const { storage, fs, saved } = await full(size);
    expect(saved.length * size).toBeGreaterThan(0.75 * QUOTA);
    storage.entries.set("other", new Uint8Array(QUOTA - storage.size));
    const doomed = saved.filter((_, index) => isDoomed(index));
    for (const name of doomed) fs.unlinkSync(name);
    await fs.save();
    await expectRoomFor(0.8 * doomed.length * size, fs, storage);
  });

  test("the files that were refused are saved along with a deletion, round after round", async () => {
    const storage = Object.assign(new FakeStorage(), { quota: QUOTA });
    let fs = await open(storage);
    for (let round = 0; round < ROUNDS; round++) {
      await fill(fs, size, `/${round}-`);
      const names = fs.readdirSync("/");
      expect(names.length * size).toBeGreaterThan(0.75 * QUOTA);
      for (const name of names.filter((_, index) => index % 3 === 1)) fs.unlinkSync(name);
      await fs.close();
      const before = contentsOf(fs);
      fs = await open(storage);
      expect(contentsOf(fs)).toBe(before);
    }
  });
});

test("removing many long names fits, though it takes as many bytes as the names do", async () => {
  const storage = Object.assign(new FakeStorage(), { quota: QUOTA });
  const fs = await open(storage);
  const { saved, refused } = await fill(fs, 0, "/".padEnd(200, "n"));
  for (const name of [...refused, ...saved.filter((_, index) => index % 2)]) fs.unlinkSync(name);
  await fs.save();
  await expectRoomFor(MIB, fs, storage);
});

describe("a save that fits only in the room of what it deletes", () => {
  const SIZE = 60 * KIB;
  const DOOMED = ["/gone/deep/a", "/gone/b", "/c", "/old/d", "/again/e", "/from/f", "/g"];

  /** Each file has contents of its own. */
  async function filled(paths = DOOMED) {
    const storage = new FakeStorage();
    const fs = await open(storage);
    fs.fromJSON(Object.fromEntries(paths.map((path) => [path, path.padEnd(DOOMED.includes(path) ? SIZE : 99)])));
    await fs.save();
    storage.quota = storage.size;
    return { storage, fs };
  }
  const removeAll = (fs) => fs.readdirSync("/").forEach((name) => fs.rmSync(name, { recursive: true }));

  /** The outcome of a save, and each state that a tab would find if this one died meanwhile or afterwards. */
  async function statesOf(storage, saving) {
    const deaths = new Map();
    // A segment or reserve that is half written is in no head, so its length makes no difference.
    const keyOf = ([path, bytes]) => (/head-|\.tar/.test(path) ? `${path} ${bytes.length}` : path);
    storage.beforeStep = () => void deaths.set([...storage.entries].map(keyOf).join(), storage.copy());
    const outcome = await outcomeOf(saving());
    storage.beforeStep = () => {};
    const states = [];
    for (const left of [...deaths.values(), storage]) {
      const state = (await reopened(left)).toJSON();
      if (!isDeepStrictEqual(state, states.at(-1))) states.push(state);
    }
    return { outcome, states };
  }

  test("never loses a file that was replaced or moved, wherever the tab dies", async () => {
    const kept = ["/replaced", "/rewritten", "/moved", "/old/moved", "/again/same", "/from/same", "/from/sub/same"];
    const { storage, fs } = await filled([...DOOMED, ...kept, "/linked", "/becomes-directory"]);
    const before = fs.toJSON();
    fs.writeFileSync("/draft", "new");
    fs.renameSync("/draft", "/replaced");
    fs.writeFileSync("/rewritten", "new");
    fs.renameSync("/moved", "/moved-here");
    fs.renameSync("/old/moved", "/moved-out");
    fs.linkSync("/linked", "/link");
    fs.renameSync("/from", "/to");
    const remade = ["/again", "/to/same", "/to/sub", "/becomes-directory"];
    for (const path of [...remade, "/gone", "/old", "/c", "/g", "/to/f", "/linked"])
      fs.rmSync(path, { recursive: true });
    fs.fromJSON({ "/again/same": "new", "/to/same": "new", "/to/sub/same": "new", "/becomes-directory": null });
    fs.writeFileSync("/new", "x".repeat(6.5 * SIZE));
    const between = Object.fromEntries(Object.entries(before).filter(([path]) => !DOOMED.includes(path)));
    expect(await statesOf(storage, () => fs.save())).toEqual({
      outcome: "saved",
      states: [before, between, fs.toJSON()],
    });
  });

  test("changes nothing if it would not fit even then, and succeeds once enough is deleted", async () => {
    const { storage, fs } = await filled();
    const before = fs.toJSON();
    fs.writeFileSync("/new", noise(6.5 * SIZE));
    for (const path of DOOMED.slice(0, 5)) {
      fs.unlinkSync(path);
      expect(await outcomeOf(fs.save())).toBe("EDQUOT");
      expect((await reopened(storage)).toJSON()).toEqual(before);
    }
    for (const path of DOOMED.slice(5)) fs.unlinkSync(path);
    await fs.save();
    expect(contentsOf(await reopened(storage))).toBe(contentsOf(fs));
  });

  test("is not cancelled between its steps", async () => {
    const { storage, fs } = await filled();
    removeAll(fs);
    fs.writeFileSync("/new", noise(6.5 * SIZE));
    const head = headOf(storage);
    const onProgress = () => {
      if (headOf(storage) !== head) throw "cancelled";
    };
    expect(await outcomeOf(fs.save({ onProgress }))).toBe("saved");
  });

  test("starts afresh if the quota has shrunk below the log, but only once everything is deleted", async () => {
    const { storage, fs } = await filled();
    const before = fs.toJSON();
    const save = () => {
      navigator.storage.estimate = async () => ({ usage: storage.size, quota: storage.quota });
      return fs.save();
    };
    const refused = { outcome: "EDQUOT", states: [before] };
    storage.quota = 2 * SIZE;
    fs.renameSync("/c", "/moved");
    for (const path of ["/gone", "/old", "/again", "/from", "/g"]) fs.rmSync(path, { recursive: true });
    expect(await statesOf(storage, save)).toEqual(refused);
    removeAll(fs);
    fs.writeFileSync("/new", "x".repeat(3 * SIZE));
    expect(await statesOf(storage, save)).toEqual(refused);
    fs.writeFileSync("/new", "small");
    expect(await statesOf(storage, save)).toEqual({ outcome: "saved", states: [before, {}, fs.toJSON()] });
  });

  test("needs no estimate of the quota to store that nothing is left", async () => {
    const { storage, fs } = await filled();
    storage.quota = SIZE;
    removeAll(fs);
    await fs.save();
    expect((await reopened(storage)).toJSON()).toEqual({});
  });
});

describe("one large file", () => {
  async function large() {
    const storage = new FakeStorage();
    const fs = await open(storage);
    fs.writeFileSync("/large", noise(2 * MIB));
    await fs.save();
    storage.quota = storage.size;
    return { storage, fs };
  }

  test.for([
    ["truncated a little", 200 * KIB, (fs) => fs.truncateSync("/large", 1800 * KIB)],
    ["replaced by a small one", 1700 * KIB, (fs) => fs.writeFileSync("/large", noise(150 * KIB, 2))],
  ])("that is %s gives back its room", async ([, room, change]) => {
    const { storage, fs } = await large();
    change(fs);
    await fs.save();
    await expectRoomFor(room, fs, storage);
  });

  test("can be overwritten a piece at a time", async () => {
    const { storage, fs } = await large();
    for (let index = 0; index < 30; index++) {
      writeAt(fs, "/large", (index * 777_777) % (1900 * KIB), noise(60 * KIB, index + 2));
      await fs.save();
    }
    expect(contentsOf(await reopened(storage))).toBe(contentsOf(fs));
  });

  test("is never removed to make room for what replaces it", async () => {
    const { storage, fs } = await large();
    const before = contentsOf(fs);
    fs.writeFileSync("/draft", noise(MIB, 2));
    fs.renameSync("/draft", "/large");
    expect(await outcomeOf(fs.save())).toBe("EDQUOT");
    expect(contentsOf(await reopened(storage))).toBe(before);
  });

  test("that is deleted while open gives back its room once it is closed", async () => {
    const { storage, fs } = await large();
    fs.writeFileSync("/kept", noise(5 * MIB, 2));
    storage.quota = Infinity;
    await fs.save();
    storage.quota = storage.size;
    const fd = fs.openSync("/large", "r");
    fs.unlinkSync("/large");
    await fs.save();
    fs.closeSync(fd);
    await expectRoomFor(1.5 * MIB, fs, storage);
  });

  test("comes back from beneath a mount after the log is compacted", async () => {
    const { storage, fs } = await large();
    const process = fs.process();
    storage.quota = Infinity;
    fs.mkdirSync("/d");
    fs.renameSync("/large", "/d/large");
    await fs.save();
    process.mount("tmpfs", "/d", "tmpfs", 0);
    await fs.save();
    storage.quota = storage.size;
    fs.chmodSync("/", 0o700);
    await fs.save();
    storage.quota = Infinity;
    fs.unmount("/d");
    await fs.save();
    expect(noise(2 * MIB).equals((await reopened(storage)).readFileSync("/d/large"))).toBe(true);
  });
});

test("a log with no reserve is freed from its emptiest segments on", async () => {
  const { storage, fs, saved } = await full(10 * KIB);
  await fs.close();
  storage.clear(/reserve/);
  storage.quota = storage.size + 20 * KIB;
  const next = await open(storage);
  const doomed = saved.filter((_, index) => index % 10 === 0 || index > 0.8 * saved.length);
  for (const name of doomed) next.unlinkSync(name);
  await next.save();
  await expectRoomFor(doomed.length * 10 * KIB - 400 * KIB, next, storage);
});

test("a save that is refused again does not copy the log again, and can be cancelled while it does", async () => {
  const { storage, fs, saved } = await full(10 * KIB);
  await fs.close();
  storage.quota = Infinity;
  const next = await open(storage);
  for (const name of saved.filter((_, index) => index % 5 === 0)) next.unlinkSync(name);
  await next.save();
  const before = contentsOf(next);
  storage.quota = storage.size;
  next.writeFileSync("/huge", noise(QUOTA));
  const head = headOf(storage);
  const onProgress = () => {
    if (headOf(storage) !== head) throw "cancelled";
  };
  expect(await outcomeOf(next.save({ onProgress }))).toBe("cancelled");
  expect(await outcomeOf(next.save())).toBe("EDQUOT");
  const compacted = headOf(storage);
  expect(await outcomeOf(next.save())).toBe("EDQUOT");
  expect([headOf(storage), contentsOf(await reopened(storage))]).toEqual([compacted, before]);
});

test.for(["none", "bind"])(
  "random changes with little room leave the new state, or the old less deletions, wherever the tab dies (mounts: %s)",
  { timeout: 3_600_000 },
  async (mounts) => {
    const outcomes = new Set();
    for (let seed = 0; seed < ROUNDS / 3; seed++) {
      const random = new Random(seed);
      const storage = new FakeStorage();
      let fs = await open(storage);
      let change = changer(fs, random, mounts);
      await fs.save();
      let before = await flattened(fs);
      for (let round = 0; round < 12; round++) {
        change(random.pick([3, 30, 100]));
        fs.chmodSync("/", 0o755);
        const after = await flattened(fs);
        if (random.chance(0.3)) storage.clear(/reserve/);
        storage.quota = storage.size + random.pick([0, 10 * KIB, 40 * KIB, Infinity, Infinity]);
        const failingStep = random.chance(0.3) ? random.below(30) : -1;
        const deaths = [];
        storage.beforeStep = () => {
          if (deaths.push(storage.copy()) === failingStep) throw "injected";
        };
        const outcome = await outcomeOf(fs.save());
        storage.beforeStep = () => {};
        outcomes.add(outcome);
        const where = `seed ${seed}, round ${round}`;
        const remaining = new Map(after);
        const expectOldOrNew = (state) => {
          const paths = new Map(state);
          const lessDeletions = before.filter(([path]) => paths.has(path) || remaining.has(path));
          expect([lessDeletions, after], where).toContainEqual(state);
        };
        for (const left of deaths) expectOldOrNew(await flattened(await reopened(left)));
        const stored = await flattened(await reopened(storage));
        if (outcome === "injected") expectOldOrNew(stored);
        else expect(stored, where).toEqual(outcome === "saved" ? after : before);
        before = stored;
        if (!random.chance(0.15)) continue;
        await fs.close({ save: false });
        fs = await open(storage);
        change = changer(fs, random, mounts);
      }
    }
    expect([...outcomes].filter((outcome) => outcome !== "injected").sort()).toEqual(["EDQUOT", "saved"]);
  },
);
