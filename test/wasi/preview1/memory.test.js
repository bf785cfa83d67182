import { verify } from "#checked";
import { describe, expect, test } from "vitest";
import { OFLAGS, RIGHTS, ROOT, guestOn } from "../../support/guest-on.js";

const PAGE = 65_536;
const END = 4 * PAGE;

describe("a bad pointer gives EFAULT and changes nothing", () => {
  /** Every pointer parameter of every call that has one, with `bad` in its place. */
  function attempts(guest, fd, bad) {
    const [f, d, link, fresh] = ["file", "dir/", "link", "fresh"].map((path) => guest.put(path));
    const out = guest.reserve(256);
    const good = guest.iovecs(guest.put("changed"));
    const spoiled = guest.iovecs(guest.put("changed"), [bad, 4]);
    const transfers = (name, ...offset) => [
      [name, fd, bad, 1, ...offset, out],
      [name, fd, ...spoiled, ...offset, out],
      [name, fd, ...good, ...offset, bad],
    ];
    return [
      ...["args_get", "args_sizes_get", "environ_get", "environ_sizes_get"].flatMap((name) => [
        [name, bad, out],
        [name, out, bad],
      ]),
      ["clock_res_get", 0, bad],
      ["clock_time_get", 0, 0, bad],
      ["fd_fdstat_get", fd, bad],
      ["fd_filestat_get", fd, bad],
      ["fd_prestat_get", ROOT, bad],
      ["fd_prestat_dir_name", ROOT, bad, 4],
      ...transfers("fd_read"),
      ...transfers("fd_write"),
      ...transfers("fd_pread", 0),
      ...transfers("fd_pwrite", 0),
      ["fd_write", 1, ...good, bad],
      ["fd_read", 0, ...good, bad],
      ["fd_readdir", ROOT, bad, 64, 0, out],
      ["fd_readdir", ROOT, out, 64, 0, bad],
      ["fd_seek", fd, 2, 0, bad],
      ["fd_tell", fd, bad],
      ["path_create_directory", ROOT, bad, 4],
      ["path_filestat_get", ROOT, 0, bad, 4, out],
      ["path_filestat_get", ROOT, 0, ...f, bad],
      ["path_filestat_set_times", ROOT, 0, bad, 4, 1, 1, 5],
      ["path_link", ROOT, 0, bad, 4, ROOT, ...fresh],
      ["path_link", ROOT, 0, ...f, ROOT, bad, 4],
      ["path_open", ROOT, 0, bad, 4, OFLAGS.creat, RIGHTS.all, 0, 0, out],
      ["path_open", ROOT, 0, ...fresh, OFLAGS.creat, RIGHTS.all, 0, 0, bad],
      ["path_open", ROOT, 0, ...f, OFLAGS.trunc, RIGHTS.all, 0, 0, bad],
      ["path_readlink", ROOT, bad, 4, out, 64, out],
      ["path_readlink", ROOT, ...link, bad, 64, out],
      ["path_readlink", ROOT, ...link, out, 64, bad],
      ["path_remove_directory", ROOT, bad, 4],
      ["path_rename", ROOT, bad, 4, ROOT, ...fresh],
      ["path_rename", ROOT, ...d, ROOT, bad, 4],
      ["path_symlink", bad, 4, ROOT, ...fresh],
      ["path_symlink", ...f, ROOT, bad, 4],
      ["path_unlink_file", ROOT, bad, 4],
      ["path_unlink_file", 99, bad, 4],
      ["path_unlink_file", ROOT, f[0], -1],
      ["poll_oneoff", bad, out, 1, out],
      ["poll_oneoff", out, bad, 1, out],
      ["poll_oneoff", out, out, 1, bad],
      ["random_get", bad, 4],
    ];
  }

  test.each([END - 3, END, 2 ** 31, 2 ** 32 - 2])("at %i", (bad) => {
    const written = [];
    const options = { args: ["name"], env: { A: "b" }, stdin: "input", stdout: (bytes) => written.push(bytes) };
    const { fs, guest } = guestOn({ file: "contents", dir: null }, options);
    fs.symlinkSync("file", "/link");
    const fd = guest.open("file");
    const state = () => ["/", "/file", "/dir", "/link"].map((path) => ({ ...fs.lstatSync(path, { bigint: true }) }));
    const calls = attempts(guest, fd, bad);
    const [before, memory] = [state(), Buffer.from(guest.bytes(0, END))];

    for (const call of calls) expect(guest.call(...call), call.join(" ")).toBe("EFAULT");

    expect(memory.equals(guest.bytes(0, END))).toBe(true);
    expect(state()).toEqual(before);
    expect(written).toEqual([]);
    expect(guest.u64(guest.result("fd_tell", fd))).toBe(0n);
    expect(guest.open("file")).toBe(fd + 1);
    expect(Buffer.from(guest.read(0, 9)).toString()).toBe("input");
    verify(fs);
  });
});

describe.each([
  ["exported", {}],
  ["imported", { importMemory: true }],
  ["shared", { importMemory: true, shared: true }],
])("%s memory", (_, kind) => {
  test("copies of every length touch exactly their range, up to the last byte", () => {
    const { fs, guest } = guestOn({}, {}, kind);
    for (const length of [...Array(200).keys(), 1023, 1024, 1025, 4095, 4096, 4097, 70_000]) {
      const data = Uint8Array.from({ length }, (_, index) => 1 + ((index * 7 + length) % 255));
      const fd = guest.open("f", OFLAGS.creat | OFLAGS.trunc);
      guest.result("fd_write", fd, ...guest.iovecs(guest.put(data, END - length)));
      expect(fs.readFileSync("/f").equals(data)).toBe(true);

      guest.put(new Uint8Array(length + 2), END - length - 2);
      guest.result("fd_pread", fd, ...guest.iovecs([END - length - 1, length]), 0);
      expect(Buffer.from([0, ...data, 0]).equals(guest.bytes(END - length - 2, length + 2))).toBe(true);
      guest.must("fd_close", fd);
    }
  });

  test.each([
    ["grows", 8],
    ["grows past 2 GiB", 40_000],
  ])("that %s is followed", (_, pages) => {
    const output = [];
    const { fs, guest } = guestOn({}, { args: ["arg"], stdout: (bytes) => output.push(String(bytes)) }, kind);
    const high = (pages - 2) * PAGE;
    expect(guest.call("random_get", high, 4)).toBe("EFAULT");
    expect(guest.call("path_create_directory", ROOT, high, 4)).toBe("EFAULT");
    guest.memory.grow(pages - 4);

    guest.must("path_open", ROOT, 0, ...guest.put("name", high), OFLAGS.creat, RIGHTS.all, 0, 0, high + 8);
    const text = "x".repeat(5000);
    guest.must("fd_write", guest.u32(high + 8), ...guest.iovecs(guest.put(text, high + 16)), high + 12);
    guest.must("fd_write", 1, ...guest.iovecs([high, 4]), high + 12);
    guest.must("args_get", high, high + 16);
    expect(guest.text(guest.u32(high), 4)).toBe("arg\0");
    guest.must("random_get", high, 100_000);
    expect(new Set(guest.bytes(high + 99_000, 1000)).size).toBeGreaterThan(200);
    expect([fs.toJSON(), output]).toEqual([{ "/name": text }, ["name"]]);
  });
});

test("a path of any short length is read exactly, wherever it lies and whatever follows it", () => {
  const { fs, guest } = guestOn();
  for (let length = 1; length <= 40; length++) {
    for (const at of [PAGE, END - 33, END - length].filter((at) => at + length <= END)) {
      guest.put("x".repeat(64), Math.min(at, END - 64));
      guest.must("path_create_directory", ROOT, at, length);
      expect(fs.readdirSync("/")).toEqual(["x".repeat(length)]);
      fs.rmdirSync("x".repeat(length));
    }
  }
});
