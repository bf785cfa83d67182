import { FIRST_ENTRY_COOKIE, MODE_TO_TYPE_SHIFT } from "../../../../assembly/abi/core.js";
import { SEEK_SET, S_IFDIR } from "../../../../assembly/abi/linux.js";
import type { Eventual } from "../../../base/promises.js";
import { readEntry, readEntryCookie } from "../../../core/records.js";
import { isUtf8 } from "../../../base/names.js";
import { check, fail } from "../errors.js";
import type { OpenFile } from "./open-file.js";
import { type DirectoryEntry, fileType } from "./records.js";

/** One pass over a directory. It keeps a position of its own, so listings of one descriptor do not disturb each other. */
export class Listing {
  readonly #file: OpenFile;
  /** Starts past `.` and `..`, which wasi:filesystem leaves out. */
  #cookie = BigInt(FIRST_ENTRY_COOKIE);

  constructor(file: OpenFile) {
    this.#file = file.type === S_IFDIR ? file.hold() : fail("not-directory");
  }

  /** Returns nothing at the end. A name that is not UTF-8 fails this call, and the next call goes on after that name. */
  next(): Eventual<DirectoryEntry | undefined> {
    return this.#file.call(() => this.#read());
  }

  release(): Eventual<void> {
    return this.#file.release();
  }

  #read(): DirectoryEntry | undefined {
    const file = this.#file;
    file.enter().lseek(file.fd, this.#cookie, SEEK_SET);
    if (!check(file.enter().getdent(file.fd))) return undefined;
    const { type, name } = readEntry(file.task.core);
    this.#cookie = readEntryCookie(file.task.core);
    return isUtf8(name) ? { type: fileType(type << MODE_TO_TYPE_SHIFT), name } : fail("illegal-byte-sequence");
  }
}
