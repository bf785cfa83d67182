// Forks borrow their files' pages. Whatever is done to a family of them, each must hold what a plain model says.

import { FileSystem, constants, loadTar, saveTar, verify } from "#checked";
import { expect, test } from "vitest";
import { Random } from "../support/random.js";

const { AT_FDCWD, MS_BIND, O_CREAT, O_RDWR } = constants;
const NAMES = ["/a", "/b", "/c"];
const SIZES = [0, 100, 3000, 4096, 5000, 20_000];

function resized(bytes = Buffer.alloc(0), size) {
  return Buffer.concat([bytes], size);
}

function withFile({ root }, name, use) {
  const fd = root.openat(AT_FDCWD, name, O_CREAT | O_RDWR);
  use(fd);
  root.close(fd);
}

const STEPS = {
  write(member, name, random) {
    const [at, data] = [random.pick(SIZES), Buffer.alloc(1 + random.pick(SIZES), 1 + random.below(255))];
    withFile(member, name, (fd) => member.root.pwrite(fd, data, at));
    const old = member.model[name];
    data.copy((member.model[name] = resized(old, Math.max(old?.length ?? 0, at + data.length))), at);
  },
  truncate(member, name, random) {
    const size = random.pick(SIZES);
    withFile(member, name, (fd) => member.root.ftruncate(fd, size));
    member.model[name] = resized(member.model[name], size);
  },
  allocate(member, name, random) {
    const size = 1 + random.pick(SIZES);
    withFile(member, name, (fd) => member.root.fallocate(fd, 0, size));
    member.model[name] = resized(member.model[name], Math.max(member.model[name]?.length ?? 0, size));
  },
  unlink({ fs, model }, name) {
    fs.rmSync(name, { force: true });
    delete model[name];
  },
  read({ fs, model }, name) {
    if (model[name]) expect(fs.readFileSync(name).equals(model[name])).toBe(true);
  },
};

test.each([1, 2, 3, 4, 5])("forks of forks stay apart, with seed %i", (seed) => {
  const random = new Random(seed);
  const member = (fs, model) => ({ fs, root: fs.process(), model });
  const family = [member(new FileSystem(), {})];
  for (let step = 0; step < 1500; step++) {
    const chosen = random.pick(family.slice(-5));
    if (random.chance(0.1)) family.push(member(chosen.fs.fork(), { ...chosen.model }));
    else random.pick(Object.values(STEPS))(chosen, random.pick(NAMES), random);
  }
  for (const each of family) {
    verify(each.fs);
    for (const name of NAMES) STEPS.read(each, name);
  }
});

const CONTENTS = "x".repeat(10_000);

test("a file that a fork has never read survives its name, and a further fork", () => {
  const fork = FileSystem.fromJSON({ "/held": CONTENTS, "/mounted": CONTENTS, "/point": "" }).fork();
  const fd = fork.openSync("/held");
  fork.process().mount("/mounted", "/point", null, MS_BIND);
  for (const name of ["/held", "/mounted"]) fork.unlinkSync(name);
  expect(fork.fork().readFileSync("/point", "utf8")).toBe(CONTENTS);
  expect(fork.readFileSync(fd, "utf8")).toBe(CONTENTS);
});

test("a fork is saved with the files that it has never read", async () => {
  const loaded = new FileSystem();
  await loadTar(loaded, saveTar(FileSystem.fromJSON({ "/f": CONTENTS }).fork()));
  expect(loaded.toJSON()).toEqual({ "/f": CONTENTS });
});
