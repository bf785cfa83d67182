// The usual start of a preview 1 test: a puppet on the checking build, with `/` as descriptor 3.
import { FileSystem, WASI } from "#checked";
import { Puppet } from "./puppet.js";

export const ROOT = 3;
export const OFLAGS = { creat: 1, directory: 2, excl: 4, trunc: 8 };
export const RIGHTS = { read: 1n << 1n, seek: 1n << 2n, write: 1n << 6n, unlink: 1n << 26n, all: (1n << 28n) - 1n };

/** A puppet with shorthands for the calls that most tests need. */
export class Guest extends Puppet {
  /** Opens for reading and writing, or with `OFLAGS.directory` for listing. Throws if that fails. */
  open(path, oflags = 0, { dirfd = ROOT, rights, inheriting = RIGHTS.all, fdflags = 0 } = {}) {
    rights ??= oflags & OFLAGS.directory ? RIGHTS.all & ~RIGHTS.write : RIGHTS.all;
    return this.u32(this.result("path_open", dirfd, 1, ...this.put(path), oflags, rights, inheriting, fdflags));
  }

  write(fd, data) {
    return this.u32(this.result("fd_write", fd, ...this.iovecs(this.put(data))));
  }

  read(fd, length) {
    const buffer = this.reserve(length);
    return this.bytes(buffer, this.u32(this.result("fd_read", fd, ...this.iovecs([buffer, length]))));
  }

  /** Makes a call that takes a descriptor and a path, and returns the name of its errno. */
  at(call, path, dirfd = ROOT) {
    return this.call(call, dirfd, ...this.put(path));
  }

  unlink(path, dirfd) {
    return this.at("path_unlink_file", path, dirfd);
  }

  rmdir(path, dirfd) {
    return this.at("path_remove_directory", path, dirfd);
  }

  rename(from, to) {
    return this.call("path_rename", ROOT, ...this.put(from), ROOT, ...this.put(to));
  }
}

/** `files` is a `FileSystem`, or JSON for a new one. `options` go to `WASI`, and `memory` to the puppet. */
export function guestOn(files = {}, options = {}, memory = {}) {
  const fs = files instanceof FileSystem ? files : FileSystem.fromJSON(files);
  const wasi = new WASI({ fs, preopens: { "/": "/" }, stdin: "", ...options });
  return { fs, wasi, guest: new Guest(wasi, memory) };
}
