// Programs written out call by call, each call with the answer that it must get.
import { constants as c } from "#checked";
import { ROOMY } from "./subject.js";

/**
 * Starts as root, with umask 0, in a tree that anyone may change:
 *
 *     /file  /link -> d  /d/file  /d/sub/  /e/
 */
export class Script {
  limits = ROOMY;
  steps = [];

  constructor(write) {
    this.call("umask", 0);
    this.chmod("/", 0o777);
    for (const path of ["/d", "/d/sub", "/e"]) this.mkdir(path);
    for (const path of ["/file", "/d/file"]) this.call("mknodat", c.AT_FDCWD, path, c.S_IFREG | 0o666, 0);
    this.symlink("d", "/link");
    write(this);
  }

  /** Adds a step that must succeed, unless `gives` follows with an errno or a test of the answer. */
  call(call, ...args) {
    const step = { call, args, expected: { linux: "ok", ours: "ok" } };
    this.steps.push(step);
    return { gives: (linux, ours = linux) => void (step.expected = { linux, ours }) };
  }

  /** Returns the descriptor, for later steps. */
  open(path, flags = c.O_RDONLY) {
    const opens = `fd${this.steps.length}`;
    this.call("openat", c.AT_FDCWD, path, flags, 0o666);
    this.steps.at(-1).opens = opens;
    return { fd: opens };
  }

  become(uid, ...capabilities) {
    this.call("setCredentials", { uid, gid: uid, capabilities });
  }

  unlink(path) {
    return this.call("unlink", path);
  }

  rmdir(path) {
    return this.call("rmdir", path);
  }

  rename(from, to, flags = 0) {
    return this.call("renameat2", c.AT_FDCWD, from, c.AT_FDCWD, to, flags);
  }

  exchange(from, to) {
    return this.rename(from, to, c.RENAME_EXCHANGE);
  }

  stat(path) {
    return this.call("fstatat", c.AT_FDCWD, path, c.AT_SYMLINK_NOFOLLOW);
  }

  access(path, mode, flags = 0) {
    return this.call("faccessat", c.AT_FDCWD, path, mode, flags);
  }

  mkdir(path) {
    return this.call("mkdirat", c.AT_FDCWD, path, 0o777);
  }

  mknod(path, type, device = 0) {
    return this.call("mknodat", c.AT_FDCWD, path, type | 0o666, device);
  }

  symlink(target, path) {
    return this.call("symlinkat", target, c.AT_FDCWD, path);
  }

  link(from, to) {
    return this.call("linkat", c.AT_FDCWD, from, c.AT_FDCWD, to, 0);
  }

  chmod(path, mode) {
    return this.call("fchmodat", c.AT_FDCWD, path, mode);
  }

  chown(path, uid, gid) {
    return this.call("fchownat", c.AT_FDCWD, path, uid, gid, 0);
  }

  mountTmpfs(path, flags = 0) {
    return this.call("mount", "tmpfs", path, "tmpfs", flags);
  }

  bind(source, path) {
    return this.call("mount", source, path, null, c.MS_BIND);
  }

  remount(path, flags) {
    return this.call("mount", null, path, null, c.MS_REMOUNT | flags);
  }

  /** A line for each step whose answer is not the one that any of `sides`, "linux" or "ours", must give. */
  surprises(answers, ...sides) {
    return this.steps.flatMap(({ call, args, expected }, index) => {
      const answer = answers[index];
      const wanted = sides.map((side) => expected[side]);
      if (wanted.some((one) => (typeof one === "function" ? one(answer) : one === (answer?.errno ?? "ok")))) return [];
      return `${call}(${JSON.stringify(args).slice(1, -1)}) gave ${JSON.stringify(answer)}, not ${wanted}`;
    });
  }
}
