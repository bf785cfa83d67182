// The log by which filesystems tell each other's caches of changes to stores. ../mirror/changes.ts explains it.

/** Files share this many marks, by their inode numbers. Each has an even mark for attributes and an odd one for names. */
export const FILE_MARKS = 0x4000;
/** The mark for all that is cached. */
export const EVERYTHING = FILE_MARKS;
/** The mark for all files that have several names. */
export const LINKED_FILES = FILE_MARKS + 2;

/** The log is a ring of this many words. Each has a mark in its low bits, and above those its place in the log. */
export const LOG_LENGTH = 1024;
export const MARK_BITS = 15;
/** The word after the ring counts the entries. */
export const LOG_COUNT = LOG_LENGTH;
