// Guests that take all they can. Each goes on until it is refused, and returns the errno.

import { codeOf } from "../support/code-of.js";
import { OFLAGS, ROOT } from "../support/guest-on.js";

function forEver(action) {
  return codeOf(() => {
    for (let index = 0; ; index++) action(index);
  });
}

function create(guest, name, bytes) {
  const fd = guest.open(name, OFLAGS.creat);
  if (bytes) guest.write(fd, bytes);
  return fd;
}

const longName = (index) => String(index).padEnd(255, "n");

export const HOSTILE = {
  "writes without end"(guest) {
    const fd = create(guest, "big");
    const chunk = new Uint8Array(60_000).fill(1);
    return forEver(() => guest.write(fd, chunk));
  },
  "makes endless files with long names": (guest) =>
    forEver((index) => guest.must("fd_close", create(guest, longName(index)))),
  "makes endless directories": (guest) =>
    forEver((index) => guest.must("path_create_directory", ROOT, ...guest.put(`${index}`))),
  "makes endless hard links"(guest) {
    create(guest, "file");
    return forEver((index) =>
      guest.must("path_link", ROOT, 0, ...guest.put("file"), ROOT, ...guest.put(longName(index))),
    );
  },
  "makes endless long symlinks": (guest) =>
    forEver((index) => guest.must("path_symlink", ...guest.put("t".repeat(4095)), ROOT, ...guest.put(`${index}`))),
  "scatters single bytes over a huge sparse file"(guest) {
    const fd = create(guest, "sparse");
    return forEver((index) => guest.result("fd_pwrite", fd, ...guest.iovecs(guest.put("x")), BigInt(index) << 42n));
  },
  "allocates an exabyte": (guest) => guest.call("fd_allocate", create(guest, "huge"), 0, 2n ** 60n),
  "hoards deleted files"(guest) {
    const contents = new Uint8Array(20_000).fill(1);
    return forEver(() => {
      create(guest, "hoarded", contents);
      guest.must("path_unlink_file", ROOT, ...guest.put("hoarded"));
    });
  },
};

/** Closes every descriptor and removes every name, by the guest's own calls. */
export function deleteEverything(guest) {
  for (let fd = ROOT + 1; guest.call("fd_close", fd) === "SUCCESS";) fd++;
  const DIRECTORY = 3;
  for (let cookie = 2n; ;) {
    const buffer = guest.reserve(8192);
    const entries = guest.dirents(buffer, guest.u32(guest.result("fd_readdir", ROOT, buffer, 8192, cookie)));
    if (entries.length === 0) return;
    for (const { name, filetype } of entries) {
      guest.must(filetype === DIRECTORY ? "path_remove_directory" : "path_unlink_file", ROOT, ...guest.put(name));
    }
    cookie = entries.at(-1).next;
  }
}
