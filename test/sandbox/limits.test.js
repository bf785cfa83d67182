import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { FileSystem, constants, verify } from "#checked";
import { describe, expect, test } from "vitest";
import { codeOf } from "../support/code-of.js";
import { OFLAGS, ROOT, guestOn } from "../support/guest-on.js";
import { HOSTILE, deleteEverything } from "./hostile.js";

const { AT_FDCWD, AT_REMOVEDIR, O_DIRECTORY, O_NONBLOCK, O_RDWR, S_IFIFO } = constants;
const MiB = 2 ** 20;
const EMPTY = { bytes: 0, inodes: 1 };

test("the defaults are 2 GiB, 2,000,000 inodes and 65,536 descriptors", () => {
  const { fs, guest } = guestOn({ "/f": "" });
  expect(fs.usage()).toMatchObject({ maxBytes: 2 ** 31, maxInodes: 2_000_000 });
  let last;
  expect(
    codeOf(() => {
      for (;;) last = guest.open("f");
    }),
  ).toBe("EMFILE");
  expect(last).toBe(65_535);
});

test("EMFILE comes before a file is made or truncated, and a close ends it", () => {
  const { fs, guest } = guestOn({ "/f": "kept" }, { maxOpenFiles: 5 });
  const fd = guest.open("f");
  expect(codeOf(() => guest.open("new", OFLAGS.creat))).toBe("EMFILE");
  expect(codeOf(() => guest.open("f", OFLAGS.trunc))).toBe("EMFILE");
  expect(fs.toJSON()).toEqual({ "/f": "kept" });
  guest.must("fd_close", fd);
  expect(guest.open("new", OFLAGS.creat)).toBe(fd);
});

test("a write takes the room that is left, and the next one fails", () => {
  const { guest } = guestOn(new FileSystem({ maxBytes: 8192 }));
  const fd = guest.open("f", OFLAGS.creat);
  expect(guest.write(fd, new Uint8Array(10_000))).toBe(8192);
  expect(codeOf(() => guest.write(fd, "x"))).toBe("ENOSPC");
});

test("what waits in FIFOs counts against maxBytes until it is read or the FIFO is closed", () => {
  const fs = new FileSystem({ maxBytes: 100 * 1024 });
  const root = fs.process();
  const [first, second] = ["/a", "/b"].map((path) => {
    root.mknodat(AT_FDCWD, path, S_IFIFO | 0o666);
    return root.openat(AT_FDCWD, path, O_RDWR | O_NONBLOCK);
  });
  expect(root.write(first, new Uint8Array(MiB))).toBe(64 * 1024);
  expect(root.write(second, new Uint8Array(MiB))).toBe(36 * 1024);
  expect(codeOf(() => root.write(second, new Uint8Array(1)))).toBe("ENOSPC");
  root.read(first, new Uint8Array(MiB));
  root.close(second);
  expect(fs.usage().bytes).toBe(0);
});

test.each([
  [{ maxBytes: -1 }, /maxBytes/],
  [{ maxBytes: "1G" }, /maxBytes/],
  [{ maxInodes: 0 }, /maxInodes/],
  [{ maxInodes: 1.5 }, /maxInodes/],
])("%j is refused by name", (options, message) => {
  expect(() => new FileSystem(options)).toThrow(message);
});

describe("a guest that", () => {
  const limits = { maxBytes: 8 * MiB, maxInodes: 5000 };

  test.each(Object.entries(HOSTILE))("%s gets ENOSPC, and can delete its way back", (_, misbehave) => {
    const { fs, guest } = guestOn(new FileSystem(limits));
    expect(misbehave(guest)).toBe("ENOSPC");
    // The bound that docs/sandbox.md gives.
    expect(fs.usage().memoryBytes).toBeLessThan(2 * limits.maxBytes + 1024 * limits.maxInodes + MiB);
    verify(fs);
    deleteEverything(guest);
    expect(fs.usage()).toMatchObject(EMPTY);
    verify(fs);
  });

  test("hoards empty deleted files runs out of inodes", () => {
    const { fs, guest } = guestOn(new FileSystem({ maxInodes: 3 }));
    for (const name of ["a", "b"]) {
      guest.open(name, OFLAGS.creat);
      guest.unlink(name);
    }
    expect(guest.at("path_create_directory", "c")).toBe("ENOSPC");
    guest.must("fd_close", ROOT + 1);
    expect(fs.usage().inodes).toBe(2);
  });

  test("exhausts the engine's memory gets ENOMEM, and can delete its way back", () => {
    const script = fileURLToPath(new URL("starved.js", import.meta.url));
    const results = JSON.parse(execFileSync(process.execPath, ["--wasm-max-mem-pages=64", script]));
    const expected = Object.fromEntries(Object.keys(HOSTILE).map((name) => [name, { errno: "ENOMEM", ...EMPTY }]));
    // An exabyte is more than even an unlimited filesystem counts.
    expected["allocates an exabyte"].errno = "ENOSPC";
    expect(results).toEqual(expected);
  });
});

describe("a tree 100,000 directories deep", () => {
  const DEPTH = 100_000;

  function dig() {
    const fs = new FileSystem();
    const root = fs.process();
    for (let depth = 0; depth < DEPTH; depth++) {
      root.mkdirat(AT_FDCWD, "d");
      root.chdir("d");
    }
    return { fs, root };
  }

  test("can be forked, and removed from the copy by rmSync", () => {
    const { fs } = dig();
    const copy = fs.fork();
    verify(copy);
    copy.rmSync("/d", { recursive: true });
    expect(copy.usage()).toMatchObject(EMPTY);
    expect(fs.usage().inodes).toBe(DEPTH + 1);
  });

  test("is freed all at once by the close of its deepest directory", () => {
    const { fs, root } = dig();
    const deepest = root.openat(AT_FDCWD, ".", O_DIRECTORY);
    for (let depth = 0; depth < DEPTH; depth++) {
      root.chdir("..");
      root.unlinkat(AT_FDCWD, "d", AT_REMOVEDIR);
    }
    expect(fs.deletedOpenFiles()).toMatchObject([{ path: "/d".repeat(DEPTH) }]);
    root.close(deepest);
    expect(fs.usage()).toMatchObject(EMPTY);
  });
});
