import { FileSystem, verify } from "#checked";
import { describe, expect, test } from "vitest";
import { OFLAGS, RIGHTS, ROOT, guestOn } from "../../support/guest-on.js";

const LINKS = {
  up: "..",
  "d/up": "..",
  out: "../secret",
  outdir: "../outside/",
  absolute: "/secret",
  root: "/",
  chain: "d/up/up",
  dangling: "../planted",
  back: "../jail",
  self: ".",
};

function jailed(options) {
  const fs = FileSystem.fromJSON({
    "/secret": "s",
    "/outside/secret": "s",
    "/empty": null,
    "/jail/d/f": "",
    "/jail/f": "",
  });
  for (const [name, target] of Object.entries(LINKS)) fs.symlinkSync(target, `/jail/${name}`);
  return guestOn(fs, { preopens: { "/": "/jail" }, ...options });
}

/** Everything outside the jail, down to the access times. */
function outside(fs) {
  const paths = ["/", "/secret", "/outside", "/outside/secret", "/empty"];
  return paths.map((path) => ({ ...fs.lstatSync(path, { bigint: true }) }));
}

/** Every call that takes a path, as a function of that path. The stats and opens return the inode that they reached. */
function callsOf(guest) {
  const at = (path) => [ROOT, ...guest.put(path)];
  const lookup = (path, follow) => [ROOT, follow, ...guest.put(path)];
  const open = (oflags, rights) => (path) => {
    const fd = guest.u32(guest.result("path_open", ...lookup(path, 1), oflags, rights, rights, 0));
    const { ino } = guest.filestat(guest.result("fd_filestat_get", fd));
    guest.must("fd_close", fd);
    return ino;
  };
  const stat = (follow) => (path) => guest.filestat(guest.result("path_filestat_get", ...lookup(path, follow))).ino;
  return {
    stat: stat(1),
    lstat: stat(0),
    read: open(0, RIGHTS.all & ~RIGHTS.write),
    create: open(OFLAGS.creat | OFLAGS.trunc, RIGHTS.all),
    readlink: (path) => void guest.result("path_readlink", ...at(path), guest.reserve(99), 99),
    touch: (path) => guest.must("path_filestat_set_times", ...lookup(path, 1), 1, 1, 5),
    mkdir: (path) => guest.must("path_create_directory", ...at(path)),
    symlink: (path) => guest.must("path_symlink", ...guest.put("f"), ...at(path)),
    linkFrom: (path) => guest.must("path_link", ...lookup(path, 1), ...at("new")),
    linkTo: (path) => guest.must("path_link", ...lookup("f", 0), ...at(path)),
    renameFrom: (path) => guest.must("path_rename", ...at(path), ...at("new")),
    renameTo: (path) => guest.must("path_rename", ...at("f"), ...at(path)),
    unlink: (path) => guest.must("path_unlink_file", ...at(path)),
    rmdir: (path) => guest.must("path_remove_directory", ...at(path)),
  };
}

function* spellings() {
  const steps = [".", "..", "d", "up", "outdir", "root", "chain", "back", "self", ""];
  const lasts = [...steps, "secret", "empty", "out", "absolute", "dangling", "planted"];
  for (const first of steps) {
    for (const last of lasts) yield* [last, `${first}/${last}`, `${first}/${last}/`, `d/${first}/../${last}`];
  }
}

describe('resolve: "beneath"', () => {
  test("no spelling of a path reaches, or changes, anything outside the preopen", () => {
    let refused = 0;
    for (const path of new Set(spellings())) {
      const { fs, guest } = jailed();
      const before = outside(fs);
      for (const [name, call] of Object.entries(callsOf(guest))) {
        let reached;
        try {
          reached = call(path);
        } catch (error) {
          if (error.code === "ENOTCAPABLE") refused++;
        }
        if (before.some(({ ino }) => ino === reached)) expect.fail(`${name} ${path} reached outside`);
      }
      expect(outside(fs), path).toEqual(before);
    }
    expect(refused).toBeGreaterThan(2000);
  });

  test.each([
    "../secret",
    "/secret",
    "//",
    "..",
    "d/../..",
    "../jail/f",
    "up/secret",
    "outdir/secret",
    "root/secret",
    "chain/secret",
    "back/f",
  ])("%s gives ENOTCAPABLE in every call", (path) => {
    const { guest } = jailed();
    for (const call of Object.values(callsOf(guest))) expect(() => call(path)).toThrow("ENOTCAPABLE");
  });

  test("a symlink that leads out can be read and removed, but not followed", () => {
    const { guest, fs } = jailed();
    const { stat, create, readlink } = callsOf(guest);
    for (const name of ["out", "absolute", "dangling"]) {
      expect(() => stat(name)).toThrow("ENOTCAPABLE");
      expect(() => create(name)).toThrow("ENOTCAPABLE");
      readlink(name);
      expect(guest.unlink(name)).toBe("SUCCESS");
    }
    expect(fs.readFileSync("/secret", "utf8")).toBe("s");
    expect(guest.call("path_symlink", ...guest.put("/secret"), ROOT, ...guest.put("new"))).toBe("ENOTCAPABLE");
  });

  test("the bound is the descriptor, wherever its directory has moved to", () => {
    const { guest, fs } = jailed();
    const d = guest.open("d", OFLAGS.directory);
    expect(guest.unlink("../f", d)).toBe("ENOTCAPABLE");
    fs.renameSync("/jail/d", "/outside/d");
    expect(guest.unlink("../secret", d)).toBe("ENOTCAPABLE");
    expect(guest.unlink("f", d)).toBe("SUCCESS");
  });

  test("a mount made over the preopen is no way out", () => {
    const { guest, fs } = jailed();
    fs.process().mount("tmpfs", "/jail", "tmpfs", 0);
    expect(guest.unlink("d/../../secret")).toBe("ENOTCAPABLE");
    verify(fs);
  });

  test("no descriptor number stands for the working directory", () => {
    expect(jailed().guest.unlink("secret", -100)).toBe("EBADF");
    expect(jailed({ resolve: "root" }).guest.unlink("secret", -100)).toBe("EBADF");
  });
});

test('resolve: "root" walks as in a chroot of the filesystem', () => {
  const { guest, fs } = jailed({ resolve: "root" });
  expect(callsOf(guest).stat("absolute")).toBe(BigInt(fs.statSync("/secret").ino));
  expect(guest.unlink("../../../secret")).toBe("SUCCESS");
  expect(guest.unlink("/outside/secret")).toBe("SUCCESS");
  expect(guest.call("path_symlink", ...guest.put("/empty"), ROOT, ...guest.put("new"))).toBe("SUCCESS");
  expect(fs.readdirSync("/")).toEqual(["empty", "jail", "outside"]);
});
