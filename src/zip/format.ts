// The records of a zip, as PKWARE's APPNOTE describes them. Numbers are little-endian.

export const LOCAL = { signature: 0x04034b50, size: 30 };
export const CENTRAL = { signature: 0x02014b50, size: 46 };
export const END = { signature: 0x06054b50, size: 22 };
export const END_64 = { signature: 0x06064b50, size: 56 };
export const LOCATOR_64 = { signature: 0x07064b50, size: 20 };
export const DESCRIPTOR_SIGNATURE = 0x08074b50;

export const STORED = 0;
export const DEFLATED = 8;

export const IS_ENCRYPTED = 1;
export const HAS_DESCRIPTOR = 1 << 3;
export const IS_UTF8 = 1 << 11;

/** The system that made a member, in the high byte of its version. */
export const UNIX = 3;

export const DOS_READ_ONLY = 1;
export const DOS_LABEL = 8;
export const DOS_DIRECTORY = 0x10;
export const DOS_ARCHIVE = 0x20;

/** The ids of extra fields. */
export const ZIP64_FIELD = 0x0001;
export const NTFS_FIELD = 0x000a;
export const TIME_FIELD = 0x5455;
export const OLD_UNIX_FIELD = 0x5855;
export const UNICODE_PATH_FIELD = 0x7075;

/**
 * What `saveZip` keeps that a zip has no place for, in an extra field of the central directory. These are the offsets
 * in it. A later version may only add to its end. Members with the same `inode`, unless that is 0, are hard links.
 */
export const SAVED_FIELD = 0x4c57;
export const SAVED = {
  version: 0,
  uid: 1,
  gid: 5,
  atimeNs: 9,
  mtimeNs: 17,
  flags: 25,
  rdev: 29,
  inode: 33,
  hasHoles: 37,
  size: 38,
};

/** A count or an offset with one of these values is really in a zip64 record. */
export const FULL_16 = 0xffff;
export const FULL_32 = 0xffffffff;

/** The central directory is held in memory, by the reader and by the writer. */
export const LARGEST_DIRECTORY = 512 << 20;

/**
 * A zip spells out holes and each name of a file, and a guest can make a terabyte of either in no time. So a save or a
 * load handles at most this much more than the filesystem's `maxBytes`.
 */
export const MOST_BEYOND_LIMIT = 8 * 2 ** 30;

export const viewOf = ({ buffer, byteOffset, length }: Uint8Array): DataView =>
  new DataView(buffer, byteOffset, length);

export const getUint64 = (view: DataView, at: number): number => Number(view.getBigUint64(at, true));
