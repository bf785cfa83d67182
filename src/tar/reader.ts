import { LARGEST_ID } from "../../assembly/abi/core.js";
import { S_IFBLK, S_IFCHR, S_IFDIR, S_IFMT, S_IFREG } from "../../assembly/abi/linux.js";
import { isFile } from "../base/modes.js";
import type { Budget } from "./budget.js";
import * as ustar from "./header.js";
import { BLOCK_SIZE, readNumber, readText } from "./header.js";
import { damaged, NO_OWNER, piecesOf, quote, storedSize, TarError, type Member } from "./member.js";
import { NS_PER_SECOND, parseCount, parseFlags, parseRecords, parseTime, type Records } from "./pax.js";
import type { ByteReader } from "../io/byte-source.js";
import { extentsOf, OLD_GNU_REAL_SIZE, parseListedMap, readLeadingMap, readOldGnuMap } from "./sparse.js";

/** Type flags of headers that describe the next member or the whole archive. */
const PAX = "x";
const SOLARIS_PAX = "X";
const GLOBAL_PAX = "g";
const GNU_LONG_NAME = "L";
const GNU_LONG_LINK = "K";
const GNU_VOLUME_LABEL = "V";
const EXTENSIONS = [PAX, SOLARIS_PAX, GLOBAL_PAX, GNU_LONG_NAME, GNU_LONG_LINK, GNU_VOLUME_LABEL];

/** Type flags of members, beyond POSIX's "0" to "6". */
const GNU_SPARSE = "S";
const GNU_DUMPED_DIRECTORY = "D";
const OTHER_FILE_TYPES: Record<string, number> = {
  "": S_IFREG,
  "7": S_IFREG,
  [GNU_SPARSE]: S_IFREG,
  [GNU_DUMPED_DIRECTORY]: S_IFDIR,
};

/** In a pax record: signed, or unsigned in 64 bits. */
const MINUS_ONE = /^(-0*1|0*18446744073709551615)$/;

/** Parses v7, ustar, GNU and pax archives. */
export class TarReader {
  /** Whether the first member looks like the work of `saveTar`. */
  isSaved?: boolean;
  readonly #bytes: ByteReader;
  readonly #budget: Budget;
  readonly #globalRecords: Records = new Map();
  #path?: string;
  #previousPath?: string;

  constructor(bytes: ByteReader, budget: Budget) {
    this.#bytes = bytes;
    this.#budget = budget;
  }

  /** The next member, or nothing at the end. Its content must be read before the member after it. */
  async nextMember(): Promise<Member | undefined> {
    [this.#previousPath, this.#path] = [this.#path, undefined];
    const own: Records = new Map();
    for (let header; (header = await this.#readHeader());) {
      const type = readText(header, ustar.TYPE);
      if (!EXTENSIONS.includes(type)) return this.#readMember(header, type, this.#withGlobalRecords(own));
      const extension = await this.#readExtension(readNumber(header, ustar.SIZE));
      if (type === PAX || type === SOLARIS_PAX) parseRecords(extension, own);
      else if (type === GLOBAL_PAX) parseRecords(extension, this.#globalRecords);
      else if (type === GNU_LONG_NAME) own.set("path", ustar.textBeforeNul(extension));
      else if (type === GNU_LONG_LINK) own.set("linkpath", ustar.textBeforeNul(extension));
    }
    if (own.size > 0) throw damaged("the archive ends with an extended header that has no member");
    return undefined;
  }

  /** One array for each of `piecesOf(member.extents)`. */
  async readContent({ extents }: Member): Promise<Uint8Array[]> {
    const pieces = [];
    for (const { length } of piecesOf(extents)) pieces.push(await this.#read(length));
    await this.#read(ustar.paddingAfter(storedSize(extents)));
    return pieces;
  }

  /** Returns `error` with the path of the member at which it arose. */
  locate(error: unknown): unknown {
    if (!(error instanceof TarError) || error.path !== undefined) return error;
    if (this.#path !== undefined) return new TarError(error.code, error.message, this.#path);
    if (this.#previousPath === undefined) return error;
    return new TarError(error.code, `${error.message}, after member ${quote(this.#previousPath)}`);
  }

  async #read(length: number): Promise<Uint8Array> {
    const bytes = await this.#bytes.read(length);
    if (bytes.length < length) throw damaged("the archive is truncated");
    return bytes;
  }

  /** Two blocks of zeros end an archive. Some programs write only one. */
  async #readHeader(): Promise<Uint8Array | undefined> {
    const position = this.#bytes.position;
    const block = await this.#read(BLOCK_SIZE);
    if (ustar.isHeader(block)) return block;
    if (ustar.isZero(block) && ustar.isZero(await this.#bytes.read(BLOCK_SIZE))) return undefined;
    throw damaged(`the header at byte ${position} is damaged`);
  }

  async #readExtension(size: number): Promise<Uint8Array> {
    if (size < 0) throw damaged("a header gives a negative size");
    const padded = size + ustar.paddingAfter(size);
    this.#budget.chargeHeader(BLOCK_SIZE + padded);
    return (await this.#read(padded)).subarray(0, size);
  }

  /** Global records are charged once for each member, since a long record slows down every member. */
  #withGlobalRecords(own: Records): Records {
    for (const [key, value] of this.#globalRecords) {
      this.#budget.chargeHeader(value.length);
      if (!own.has(key)) own.set(key, value);
    }
    return own;
  }

  async #readMember(header: Uint8Array, type: string, records: Records): Promise<Member> {
    const path = (this.#path = records.get("GNU.sparse.name") || records.get("path") || pathOf(header));
    this.isSaved ??= ustar.beginsSave(header);
    const member = describe(path, header, fileTypeOf(type, path), records);
    const stored = countOf(header, ustar.SIZE, records.get("size"));
    if (type === GNU_DUMPED_DIRECTORY) await this.#readExtension(stored);
    else if (isFile(member)) await this.#readLayout(member, header, records, stored);
    return member;
  }

  /** Fills in a regular file's size and extents. `stored` counts the bytes that it takes in the archive. */
  async #readLayout(member: Member, header: Uint8Array, records: Records, stored: number): Promise<void> {
    const nextBlock = () => {
      this.#budget.chargeHeader(BLOCK_SIZE);
      return this.#read(BLOCK_SIZE);
    };
    const realSize = records.get("GNU.sparse.realsize") ?? records.get("GNU.sparse.size");
    const version = records.get("GNU.sparse.major") ?? "0";
    let map = [0n, BigInt(stored)];
    member.size = realSize === undefined ? BigInt(stored) : parseCount(realSize);
    if (readText(header, ustar.TYPE) === GNU_SPARSE) {
      member.size = BigInt(readNumber(header, OLD_GNU_REAL_SIZE));
      map = await readOldGnuMap(header, nextBlock, this.#budget);
    } else if (version === "1") {
      const start = this.#bytes.position;
      map = await readLeadingMap(nextBlock, this.#budget);
      stored -= this.#bytes.position - start;
    } else if (version !== "0") {
      throw damaged(`sparse format ${quote(version)} is not supported`);
    } else if (realSize !== undefined) {
      map = parseListedMap(records.get("GNU.sparse.map") ?? "");
    }
    member.extents = extentsOf(map, member.size, stored);
    this.#budget.chargeContent(member.extents);
  }
}

/** GNU's magic is "ustar  ", and it keeps other things where POSIX has the prefix. */
function pathOf(header: Uint8Array): string {
  const prefix = readText(header, ustar.MAGIC) === "ustar" ? readText(header, ustar.PREFIX) : "";
  return (prefix && `${prefix}/`) + readText(header, ustar.NAME);
}

function fileTypeOf(type: string, path: string): number {
  const fileType = /^[0-6]$/.test(type) ? ustar.FILE_TYPES[Number(type)] : OTHER_FILE_TYPES[type];
  if (fileType === undefined) {
    throw damaged(type === "M" ? "it continues from another volume" : `its type ${quote(type)} is not supported`);
  }
  // Old archives have no type for directories, and mark them with a final slash.
  return fileType === S_IFREG && path.endsWith("/") ? S_IFDIR : fileType;
}

function describe(path: string, header: Uint8Array, fileType: number, records: Records): Member {
  const [mtime, atime, flags] = [records.get("mtime"), records.get("atime"), records.get("SCHILY.fflags")];
  const mtimeNs = mtime ? parseTime(mtime) : BigInt(readNumber(header, ustar.MTIME)) * NS_PER_SECOND;
  return {
    path,
    mode: fileType | (readNumber(header, ustar.MODE) & ~S_IFMT & 0xffff),
    uid: idOf(header, ustar.UID, records.get("uid")),
    gid: idOf(header, ustar.GID, records.get("gid")),
    atimeNs: atime ? parseTime(atime) : mtimeNs,
    mtimeNs,
    flags: flags ? parseFlags(flags) : 0,
    target: records.get("linkpath") || readText(header, ustar.LINK_NAME),
    rdev: fileType === S_IFCHR || fileType === S_IFBLK ? deviceOf(header, records) : 0,
    size: 0n,
    extents: [],
  };
}

function countOf(header: Uint8Array, field: ustar.Field, record: string | undefined): number {
  const count = record ? Number(parseCount(record)) : readNumber(header, field);
  if (count < 0) throw damaged("a number in its header is negative");
  return count;
}

/** An id of -1 means none. Programs write it signed or unsigned, in 32 bits or in as many as there is room for. */
function idOf(header: Uint8Array, field: ustar.Field, record: string | undefined): number {
  if (record ? MINUS_ONE.test(record) : ustar.isMinusOne(header, field)) return NO_OWNER;
  const id = countOf(header, field, record);
  if (id === NO_OWNER >>> 0) return NO_OWNER;
  if (id > LARGEST_ID) throw damaged(`its owner or group ${id} is too large`);
  return id;
}

function deviceOf(header: Uint8Array, records: Records): number {
  return ustar.joinDevice(
    countOf(header, ustar.DEVICE_MAJOR, records.get("SCHILY.devmajor")),
    countOf(header, ustar.DEVICE_MINOR, records.get("SCHILY.devminor")),
  );
}
