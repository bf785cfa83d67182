import { constants, verify } from "#checked";
import { describe, expect, test } from "vitest";
import { OFLAGS, RIGHTS, ROOT, guestOn } from "../../support/guest-on.js";

const text = (bytes) => Buffer.from(bytes).toString();

describe("rights", () => {
  test("can be dropped, never regained, and are inherited no further than allowed", () => {
    const { guest } = guestOn({ "d/f": "x" });
    const d = guest.open("d", OFLAGS.directory, { inheriting: RIGHTS.all & ~RIGHTS.write & ~RIGHTS.unlink });
    const { rightsBase, rightsInheriting } = guest.fdstat(guest.result("fd_fdstat_get", d));
    guest.must("fd_fdstat_set_rights", d, rightsBase & ~RIGHTS.unlink, rightsInheriting);
    expect(guest.unlink("f", d)).toBe("ENOTCAPABLE");
    expect(guest.call("fd_fdstat_set_rights", d, rightsBase, rightsInheriting)).toBe("ENOTCAPABLE");
    expect(guest.unlink("f", guest.open(".", OFLAGS.directory, { dirfd: d }))).toBe("ENOTCAPABLE");
    expect(() => guest.open("f", 0, { dirfd: d })).toThrow("ENOTCAPABLE");
    expect(text(guest.read(guest.open("f", 0, { dirfd: d, rights: RIGHTS.read }), 9))).toBe("x");
  });

  test("leave the answer to Linux where it would refuse anyway", () => {
    const { guest } = guestOn({ f: "x" });
    const fd = guest.open("f", 0, { rights: RIGHTS.read });
    expect(() => guest.write(fd, "y")).toThrow("EBADF");
    expect(guest.call("fd_filestat_set_size", fd, 0)).toBe("EINVAL");
    expect(guest.unlink("x", fd)).toBe("ENOTDIR");
    expect(() => guest.read(ROOT, 1)).toThrow("EISDIR");
    expect(guest.call("fd_seek", fd, 1, 0, 0)).toBe("ENOTCAPABLE");
  });
});

describe("fd_readdir", () => {
  const list = (guest, cookie, size) => {
    const buffer = guest.reserve(size);
    const used = guest.u32(guest.result("fd_readdir", ROOT, buffer, size, cookie));
    return { used, entries: guest.dirents(buffer, used) };
  };

  test("fills the buffer, cutting the last entry, until the listing ends", () => {
    const { guest, fs } = guestOn({ file: "", dir: null });
    expect(list(guest, 0, 60)).toMatchObject({ used: 60, entries: [{ name: "." }, { name: ".." }] });
    expect(list(guest, 0, 999).entries.slice(2)).toMatchObject([
      { name: "dir", filetype: 3, ino: BigInt(fs.statSync("/dir").ino) },
      { name: "file", filetype: 4 },
    ]);
  });

  test("meets each name that stays exactly once, whatever is added, removed and replaced meanwhile", () => {
    const names = Array.from({ length: 3000 }, (_, index) => `n${index}`);
    const { guest, fs } = guestOn(Object.fromEntries(names.map((name) => [name, ""])));
    const seen = [];
    for (let cookie = 2n, entries, round = 0; (entries = list(guest, cookie, 200).entries).length; round++) {
      cookie = entries.at(-1).next;
      for (const { name } of entries) {
        seen.push(name);
        if (round % 9) fs.unlinkSync(`/${name}`);
        else fs.renameSync(`/${name}`, `/${name}.moved`);
      }
      fs.writeFileSync("/draft", "");
      fs.renameSync("/draft", fs.existsSync("/n0") ? "/n0" : "/late");
    }
    expect(seen.sort()).toEqual(names.sort());
    verify(fs);
  });
});

test("vectored reads and writes cross iovecs, and pread leaves the position alone", () => {
  const { guest } = guestOn();
  const fd = guest.open("f", OFLAGS.creat);
  guest.result("fd_write", fd, ...guest.iovecs(guest.put("ab"), [0, 0], guest.put("cde")));
  const buffer = guest.reserve(8);
  expect(guest.u32(guest.result("fd_pread", fd, ...guest.iovecs([buffer + 4, 1], [buffer, 4]), 1))).toBe(4);
  expect(guest.text(buffer, 5)).toBe("cde\0b");
  expect(guest.u64(guest.result("fd_tell", fd))).toBe(5n);
  expect(guest.call("fd_write", fd, 0, 1025, 0)).toBe("EINVAL");
});

test("a path with a NUL is invalid, and one that is not UTF-8 is a name like any other", () => {
  const { guest, fs } = guestOn({ f: "" });
  expect(guest.unlink("f\0")).toBe("EINVAL");
  guest.open(Uint8Array.of(0x66, 0xff), OFLAGS.creat);
  expect(fs.readdirSync("/", "buffer")).toEqual([Buffer.from("f"), Buffer.of(0x66, 0xff)]);
  fs.unlinkSync(`/${fs.readdirSync("/")[1]}`);
  expect(fs.readdirSync("/")).toEqual(["f"]);
});

test("times keep their nanoseconds, and every change moves them", () => {
  const { guest } = guestOn();
  const fd = guest.open("f", OFLAGS.creat);
  const stat = () => guest.filestat(guest.result("fd_filestat_get", fd));
  guest.must("fd_filestat_set_times", fd, 1_234_567_890_123_456_789n, 7n, 5);
  expect(stat()).toMatchObject({ atim: 1_234_567_890_123_456_789n, mtim: 7n });
  const times = Array.from({ length: 50 }, () => (guest.write(fd, "x"), stat().mtim));
  expect(new Set(times).size).toBe(50);
  expect(guest.u64(guest.result("clock_time_get", 0, 0)) / 1_000_000n).toBeGreaterThanOrEqual(times[49] / 1_000_000n);
  expect(guest.call("fd_filestat_set_times", fd, 0, 0, 3)).toBe("EINVAL");
});

test("fd_renumber closes what it replaces, and carries a preopen's name along", () => {
  const { guest, fs } = guestOn({ f: "data" });
  const fd = guest.open("f");
  guest.unlink("f");
  guest.must("fd_renumber", ROOT, fd);
  expect(fs.usage().bytes).toBe(0);
  expect(guest.u32(guest.result("fd_prestat_get", fd) + 4)).toBe(1);
  expect(guest.call("fd_prestat_get", ROOT, 0)).toBe("EBADF");
  expect(guest.call("fd_renumber", fd, 77)).toBe("EBADF");
});

test("an append-only file's descriptor cannot stop appending", () => {
  const { guest, fs } = guestOn({ log: "" });
  const host = fs.process();
  host.setInodeFlags(host.openat(constants.AT_FDCWD, "/log", 0), constants.FS_APPEND_FL);
  expect(guest.call("fd_fdstat_set_flags", guest.open("log", 0, { fdflags: 1 }), 0)).toBe("EPERM");
});

test("socket calls, signals and unknown clocks give the right error", () => {
  const { guest } = guestOn();
  for (const [fd, errno] of [
    [1, "ENOTSOCK"],
    [ROOT, "ENOTSOCK"],
    [9, "EBADF"],
  ]) {
    expect(guest.call("sock_accept", fd, 0, 0)).toBe(errno);
    expect(guest.call("sock_recv", fd, 0, 0, 0, 0, 0)).toBe(errno);
    expect(guest.call("sock_send", fd, 0, 0, 0, 0)).toBe(errno);
    expect(guest.call("sock_shutdown", fd, 1)).toBe(errno);
  }
  expect(guest.call("proc_raise", 9)).toBe("ENOSYS");
  expect(guest.call("clock_time_get", 4, 0, 0)).toBe("EINVAL");
});

describe("poll_oneoff", () => {
  const clock = (timeout, id = 1, absolute = 0) => ({ type: 0, id, timeout, absolute });
  const readable = (id) => ({ type: 1, id });
  const writable = (id) => ({ type: 2, id });

  function poll(guest, ...subscriptions) {
    const [input, output] = [guest.reserve(48 * subscriptions.length), guest.reserve(32 * subscriptions.length)];
    for (const [index, { type, id, timeout = 0n, absolute = 0 }] of subscriptions.entries()) {
      guest.put(
        new Uint8Array(BigUint64Array.from([index, type, id, timeout, 0, absolute], BigInt).buffer),
        input + 48 * index,
      );
    }
    return Array.from(
      { length: guest.u32(guest.result("poll_oneoff", input, output, subscriptions.length)) },
      (_, index) => {
        const at = output + 32 * index;
        return {
          index: guest.u32(at),
          errno: guest.u16(at + 8),
          bytes: guest.u32(at + 16),
          hangup: guest.u16(at + 24),
        };
      },
    );
  }

  test.each([0, 1])("does not return before clock %i has reached the deadline", (id) => {
    const { guest } = guestOn();
    const now = () => guest.u64(guest.result("clock_time_get", id, 0));
    const deadline = now() + 20_000_000n;
    expect(poll(guest, clock(3_600_000_000_000n), clock(deadline, id, 1))).toMatchObject([{ index: 1, errno: 0 }]);
    expect(now()).toBeGreaterThanOrEqual(deadline - 1_000_000n);
  });

  test("reports what is ready, and errors subscription by subscription", () => {
    const { guest } = guestOn({ f: "12345" }, { stdin: "abc" });
    const events = poll(
      guest,
      readable(0),
      writable(1),
      readable(guest.open("f")),
      readable(99),
      clock(0, 9),
      clock(2n ** 64n - 1n),
    );
    expect(events.map(({ errno, bytes }) => [errno, bytes])).toEqual([
      [0, 3],
      [0, 0],
      [0, 5],
      [8, 0],
      [28, 0],
    ]);
    expect(text(guest.read(0, 9))).toBe("abc");
    expect(poll(guest, readable(0))).toMatchObject([{ bytes: 0, hangup: 1 }]);
    expect(guest.call("poll_oneoff", 0, 0, 0, 0)).toBe("EINVAL");
  });

  test("on an empty FIFO waits for a clock, and without one refuses to wait for ever", () => {
    const { guest, fs } = guestOn();
    fs.process().mknodat(constants.AT_FDCWD, "/pipe", constants.S_IFIFO | 0o666, 0);
    const fd = guest.open("pipe");
    expect(poll(guest, readable(fd), clock(1000n))).toMatchObject([{ index: 1 }]);
    expect(() => poll(guest, readable(fd))).toThrow("EDEADLK");
    guest.write(fd, "ping");
    expect(poll(guest, readable(fd))).toMatchObject([{ index: 0, bytes: 4 }]);
  });
});
