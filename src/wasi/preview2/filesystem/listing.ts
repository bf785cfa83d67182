import { ENTRY_COOKIE, FIRST_ENTRY_COOKIE, MODE_TO_TYPE_SHIFT, SCRATCH } from "../../../../assembly/abi/core.js";
import { SEEK_SET } from "../../../../assembly/abi/linux.js";
import { readEntry } from "../../../core/records.js";
import { dispose } from "../../../base/dispose.js";
import { isUtf8 } from "../../../base/names.js";
import { check, fail } from "../errors.js";
import type { OpenFile } from "./open-file.js";
import { type DescriptorType, descriptorType } from "./records.js";

/** Keeps a cookie of its own, so that listings of one descriptor do not disturb each other. */
export class DirectoryEntryStream {
  readonly #file: OpenFile;
  /** Starts past `.` and `..`, which wasi:filesystem leaves out. */
  #cookie = BigInt(FIRST_ENTRY_COOKIE);

  /** @internal */
  constructor(file: OpenFile) {
    this.#file = file.hold();
  }

  /** A name that is not UTF-8 fails in its turn, and the listing goes on after it. */
  readDirectoryEntry(): { type: DescriptorType; name: string } | undefined {
    const calls = this.#file.enter();
    const { fd, task } = this.#file;
    calls.lseek(fd, this.#cookie, SEEK_SET);
    if (!check(calls.getdent(fd))) return undefined;
    this.#cookie = task.core.view.data.getBigUint64(SCRATCH + ENTRY_COOKIE, true);
    const { type, name } = readEntry(task.core);
    return isUtf8(name) ? { type: descriptorType(type << MODE_TO_TYPE_SHIFT), name } : fail("illegal-byte-sequence");
  }

  [dispose](): void {
    this.#file.release();
  }
}
