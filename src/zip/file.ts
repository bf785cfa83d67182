import { closeSync, constants, fstatSync, openSync, readSync, realpathSync, type BigIntStats } from "node:fs";
import { fileURLToPath } from "node:url";
import { unless } from "../base/errors.js";
import { AS_BYTES, hostPath } from "../base/host-names.js";
import { quoted } from "../base/names.js";
import { readAll } from "../stores/common/bytes.js";
import { refusal } from "../stores/common/refusal.js";
import { closeOnError, releaseOnce } from "../stores/common/release.js";
import { changed, type Source } from "./source.js";

export const openFile = (path: string | URL): Source =>
  new FileSource(path instanceof URL ? fileURLToPath(path) : path);

/** An archive on the host. It is open only while it is held, so a store that is not mounted needs no closing. */
class FileSource implements Source {
  readonly size: number;
  readonly #path: string | Buffer;
  readonly #stats: BigIntStats;
  #fd = -1;
  #holds = 0;

  constructor(path: string) {
    const given = hostPath(path);
    const fd = openToRead(given);
    try {
      this.#stats = fstatSync(fd, { bigint: true });
    } finally {
      closeSync(fd);
    }
    if (this.#stats.isDirectory()) throw refusal("EISDIR", `${quoted(path)} is a directory, and not a zip`);
    if (!this.#stats.isFile())
      throw refusal("ESPIPE", `${quoted(path)} is no regular file: read it, and give the bytes`);
    this.size = Number(this.#stats.size);
    // The working directory may change. A deleted file that is reached as /dev/fd/N has no other path.
    this.#path = unless(["ENOENT"], () => realpathSync.native(given, AS_BYTES)) ?? given;
  }

  hold(): () => void {
    if (this.#holds === 0) this.#open();
    this.#holds++;
    return releaseOnce(() => {
      if (--this.#holds === 0) closeSync(this.#fd);
    });
  }

  read(position: number, length: number): Uint8Array {
    if (this.#holds === 0) throw refusal("EBADF", "the zip has been closed");
    const bytes = readAll({ read: (part, at) => readSync(this.#fd, part, 0, part.length, at) }, position, length);
    this.#refuseChange();
    if (bytes.length < length) throw changed("its file is shorter");
    return bytes;
  }

  #open(): void {
    const fd = unless(["ENOENT"], () => openToRead(this.#path));
    if (fd === undefined) throw changed("its file is gone");
    this.#fd = fd;
    closeOnError({ close: () => closeSync(fd) }, () => this.#refuseChange());
  }

  /** Leaves out the ctime, since an open archive may be renamed or deleted and still be read. */
  #refuseChange(): void {
    const [before, now] = [this.#stats, fstatSync(this.#fd, { bigint: true })];
    if (now.ino !== before.ino || now.dev !== before.dev) throw changed("another file has its name");
    if (now.size !== before.size || now.mtimeNs !== before.mtimeNs) throw changed("its file was written to");
  }
}

/** Opening a FIFO would otherwise wait for a writer. */
const openToRead = (path: string | Buffer) => openSync(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
