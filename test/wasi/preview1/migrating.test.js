// The differences from node:wasi that docs/migrating.md lists.
import { spawnSync } from "node:child_process";
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { WASI } from "#checked";
import { expect, test } from "vitest";
import { codeOf } from "../../support/code-of.js";
import { OFLAGS, ROOT, guestOn } from "../../support/guest-on.js";
import { scratch } from "../../support/scratch.js";

function guestOnHostDirectory() {
  const top = scratch();
  mkdirSync(`${top}/empty`);
  writeFileSync(`${top}/file`, "");
  symlinkSync("target", `${top}/link`);
  return guestOn({}, { fs: undefined, preopens: { "/": top } });
}

test("a listing begins with . and ..", () => {
  const { guest, wasi } = guestOnHostDirectory();
  const buffer = guest.reserve(256);
  const used = guest.u32(guest.result("fd_readdir", guest.open("empty", OFLAGS.directory), buffer, 256, 0));
  expect(guest.dirents(buffer, used).map(({ name }) => name)).toEqual([".", ".."]);
  wasi.close();
});

test("bad calls get Linux's errnos", () => {
  const { guest, wasi } = guestOnHostDirectory();
  expect({
    accept: [0, ROOT].map((fd) => guest.call("sock_accept", fd, 0, 0)),
    pointer: [2 ** 31 - 1, 2 ** 31].map((at) => guest.call("clock_time_get", 0, 0, at)),
    iovecs: guest.call("fd_read", 0, 0, 2 ** 29, 16),
    paths: ["missing/../file", "file/"].map((path) => guest.unlink(path)),
  }).toEqual({
    accept: ["ENOTSOCK", "ENOTSOCK"],
    pointer: ["EFAULT", "EFAULT"],
    iovecs: "EINVAL",
    paths: ["ENOENT", "ENOTDIR"],
  });
  wasi.close();
});

test("a short buffer gets the start of a symlink's target", () => {
  const { guest, wasi } = guestOnHostDirectory();
  const buffer = guest.reserve(3);
  const used = guest.u32(guest.result("path_readlink", ROOT, ...guest.put("link"), buffer, 3));
  expect(guest.text(buffer, used)).toBe("tar");
  wasi.close();
});

test("a wrong version has node:wasi's codes, and a missing one is preview 1", () => {
  expect([1, ["preview1"], "preview9"].map((version) => codeOf(() => new WASI({ version })))).toEqual([
    "ERR_INVALID_ARG_TYPE",
    "ERR_INVALID_ARG_TYPE",
    "ERR_INVALID_ARG_VALUE",
  ]);
  expect(Object.keys(new WASI({}).getImportObject())).toEqual(["wasi_snapshot_preview1"]);
});

test("importing the package and making a WASI prints no warning", () => {
  const program = 'import { WASI } from "wasi-linuxfs"; new WASI().close();';
  const { status, stderr } = spawnSync(process.execPath, ["--input-type=module", "-e", program], { encoding: "utf8" });
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
});
