// Real disks that ignore case and hide open files, and Node's Windows build under Wine, for *.system.test.js.
// The disks need root and Debian's ntfs-3g, exfat-fuse and exfatprogs. Wine needs Debian's wine and wine64.

import { execFileSync, spawnSync } from "node:child_process";
import { closeSync, mkdirSync, mkdtempSync, openSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { findWindowsNode } from "../../bench/nodes.js";
import { REPOSITORY } from "../support/repository.js";

const run = (program, ...args) => execFileSync(program, args, { encoding: "utf8", stdio: "pipe" }).trim();

/** Each formats `image` and mounts it on `path`, and may return more to undo after unmounting. */
const DRIVERS = {
  /** Lists every name in lower case. Keeps a deleted file that is open as `.ghost-ntfs-3g-N`. */
  NTFS(image, path) {
    run("mkntfs", "--force", "--fast", "--quiet", image);
    run("lowntfs-3g", "-o", "ignore_case", image, path);
  },
  /** Has no links. Gives each spelling its own inode number, and keeps a deleted file as `.fuse_hiddenN`. */
  exFAT(image, path) {
    run("mkfs.exfat", image);
    const device = run("losetup", "--find", "--show", image);
    const detach = () => run("losetup", "--detach", device);
    try {
      run("mount.exfat-fuse", device, path);
    } catch (error) {
      detach();
      throw error;
    }
    return detach;
  },
};

export const DISKS = Object.keys(DRIVERS);

/** Mounts an empty disk, and returns its path. `onEnd` is given the function that removes the disk. */
export function mountDisk(kind, onEnd = onTestFinished, megabytes = 64) {
  const folder = mkdtempSync(join(tmpdir(), "wasi-linuxfs-disk-"));
  const [image, path] = [join(folder, "image"), join(folder, "disk")];
  run("truncate", "--size", `${megabytes}M`, image);
  mkdirSync(path);
  const undo = DRIVERS[kind](image, path);
  onEnd(() => {
    // A test that failed may have left files open.
    run("umount", "--lazy", path);
    undo?.();
    rmSync(folder, { recursive: true });
  });
  return path;
}

/** Debian's advice to install the 32-bit Wine, which Node does not need, and a complaint that `dir` causes. */
const WINES_OWN_MESSAGES = /^it looks like wine32[^]*?wine32\S*"\n|^wine: Read access denied for device .*\n/gm;

/** Wine shows the Linux root as drive Z. */
export const windowsPath = (path) => `Z:${path.replaceAll("/", "\\")}`;

/**
 * Makes a Wine prefix, which takes some seconds, and gives `onEnd` the function that removes it. Returns a function that
 * runs Node's Windows build with `args`, in `cwd`, and gives `{ status, stdout, stderr }`.
 */
export function windowsNode(onEnd, major = 20) {
  const binary = findWindowsNode(major);
  const folder = mkdtempSync(join(tmpdir(), "wasi-linuxfs-wine-"));
  const env = {
    ...process.env,
    WINEPREFIX: join(folder, "prefix"),
    WINEDEBUG: "-all",
    WINEDLLOVERRIDES: "mscoree,mshtml=",
    NODE_SKIP_PLATFORM_CHECK: "1",
    LC_ALL: "C.UTF-8",
  };
  const wine = (args, options) => spawnSync("wine", args, { env, stdio: "ignore", timeout: 600_000, ...options });
  onEnd(() => {
    for (const flag of ["--kill", "--wait"]) spawnSync("wineserver", [flag], { env });
    rmSync(folder, { recursive: true, maxRetries: 10 });
  });
  const { error } = wine(["winecfg", "-v", "win10"]);
  if (error) throw error;

  return (args, { cwd = REPOSITORY } = {}) => {
    // Under Wine, Node cannot write to a Linux pipe.
    const paths = ["stdout", "stderr"].map((name) => join(folder, name));
    const files = paths.map((path) => openSync(path, "w"));
    const { status, error } = wine([binary, ...args], { cwd, stdio: ["ignore", ...files] });
    files.forEach((fd) => closeSync(fd));
    if (error) throw error;
    const [stdout, stderr] = paths.map((path) => readFileSync(path, "utf8"));
    return { status, stdout, stderr: stderr.replace(WINES_OWN_MESSAGES, "") };
  };
}
