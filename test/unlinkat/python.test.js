import { expect, test } from "vitest";
import { constants, FileSystem, verify, WASI } from "#checked";
import { runPython } from "../support/guests.js";

const { AT_FDCWD, MS_BIND, MS_RDONLY, MS_REMOUNT } = constants;

const SCRIPT = `
import errno, os

open("/tmp/mine", "w").close()
for path in ("/tmp/mine", "/tmp/theirs", "/etc/passwd", "/srv/mine"):
    try:
        os.unlink(path)
        print(path, "deleted")
    except OSError as error:
        print(path, errno.errorcode[error.errno])
`;

test("CPython, as an ordinary user, meets a sticky /tmp and a read-only mount", async () => {
  const fs = new FileSystem();
  const root = fs.process();
  root.umask(0);
  for (const [directory, mode, name, owner] of [
    ["/tmp", 0o1777, "theirs", 1001],
    ["/etc", 0o755, "passwd", 0],
    ["/srv", 0o777, "mine", 1000],
  ]) {
    root.mkdirat(AT_FDCWD, directory, mode);
    fs.writeFileSync(`${directory}/${name}`, "");
    root.fchownat(AT_FDCWD, `${directory}/${name}`, owner, owner, 0);
  }
  root.mount("/srv", "/srv", null, MS_BIND);
  root.mount(null, "/srv", null, MS_REMOUNT | MS_BIND | MS_RDONLY);

  const run = await runPython(SCRIPT, { fs, preopens: { "/": "/" }, credentials: { uid: 1000, gid: 1000 } }, WASI);

  expect(run).toEqual({
    code: 0,
    stdout: "/tmp/mine deleted\n/tmp/theirs EPERM\n/etc/passwd EACCES\n/srv/mine EROFS\n",
    stderr: "",
  });
  expect(["/tmp", "/etc", "/srv"].map((path) => fs.readdirSync(path))).toEqual([["theirs"], ["passwd"], ["mine"]]);
  verify(fs);
});
