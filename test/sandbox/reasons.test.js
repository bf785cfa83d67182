import { FileSystem, constants } from "#checked";
import { expect, test } from "vitest";
import { OFLAGS, guestOn } from "../support/guest-on.js";

const { AT_FDCWD, FS_APPEND_FL, FS_IMMUTABLE_FL, MS_RDONLY, O_RDONLY } = constants;
const USER = { uid: 1000, gid: 1000 };

function world() {
  const fs = new FileSystem();
  const root = fs.process();
  for (const [name, mode] of Object.entries({ tmp: 0o1777, secret: 0o700, etc: 0o755, log: 0o777, open: 0o777 })) {
    fs.fromJSON({ [`/${name}/f`]: "" });
    fs.chmodSync(`/${name}`, mode);
  }
  fs.fromJSON({ "/open": { frozen: "", full: { f: "" }, rom: {} } });
  root.setInodeFlags(root.openat(AT_FDCWD, "/open/frozen", O_RDONLY), FS_IMMUTABLE_FL);
  root.setInodeFlags(root.openat(AT_FDCWD, "/log", O_RDONLY), FS_APPEND_FL);
  root.mount(null, "/open/rom", "tmpfs", MS_RDONLY);
  return fs;
}

test.each([
  ["unlink", "tmp/f", "EPERM", "/tmp is sticky and uid 1000 owns neither it nor the file"],
  ["unlink", "secret/f", "EACCES", "uid 1000 may not search /secret"],
  ["unlink", "open/../etc/f", "EACCES", "uid 1000 may not write to /etc"],
  ["unlink", "log/f", "EPERM", "/log is append-only"],
  ["unlink", "open/frozen", "EPERM", "/open/frozen is immutable"],
  ["unlink", "open/rom/f", "EROFS", "/open/rom is a read-only mount"],
  ["unlink", "open/full", "EISDIR", "/open/full is a directory"],
  ["unlink", "open/f/", "ENOTDIR", "/open/f is not a directory"],
  ["rmdir", "open/f/x", "ENOTDIR", "/open/f is not a directory"],
  ["rmdir", "open/rom", "EBUSY", "/open/rom is a mount point"],
  ["rmdir", "open/full", "ENOTEMPTY", "/open/full has entries"],
  ["rmdir", "open/.", "EINVAL", 'the path ends in ".", ".." or the root, not in a name that could go'],
])("%s %s gives %s because %s", (call, path, code, reason) => {
  const fs = world();
  expect(() => fs.process(USER)[call](path)).toThrow(
    expect.objectContaining({ code, reason, message: expect.stringContaining(`(${reason})`) }),
  );

  const lines = [];
  const { guest } = guestOn(fs, { credentials: USER, trace: (line) => lines.push(line) });
  guest[call](path);
  expect(lines).toEqual([expect.stringContaining(`= ${code} (${reason})`)]);
});

test("a trace tells a refusal to read from a refusal to search", () => {
  const lines = [];
  const { guest } = guestOn(world(), { credentials: USER, trace: (line) => lines.push(line) });
  expect(() => guest.open("secret", OFLAGS.directory)).toThrow("EACCES");
  expect(lines).toEqual([expect.stringContaining("(uid 1000 may not read /secret)")]);
});

test("both ends of a rename give their reason", () => {
  const user = world().process(USER);
  expect(() => user.renameat2(AT_FDCWD, "/tmp/f", AT_FDCWD, "/open/x")).toThrow("/tmp is sticky");
  expect(() => user.renameat2(AT_FDCWD, "/open/f", AT_FDCWD, "/open/frozen")).toThrow("/open/frozen is immutable");
});

test("an error that no rule caused has no reason, whatever was refused before", () => {
  const user = world().process(USER);
  expect(() => user.rmdir("/open/.")).toThrow("EINVAL");
  expect(() => user.unlinkat(AT_FDCWD, "/open/f", 1)).toThrow(/^EINVAL: invalid argument, unlinkat '\/open\/f'$/);
});
