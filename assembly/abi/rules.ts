// The rules that can refuse a call. A check that fails records its rule, and src/core/reasons.ts makes a message of it.

export const NO_SEARCH_PERMISSION = 1;
export const NO_WRITE_PERMISSION = 2;
export const NO_READ_PERMISSION = 3;
export const IMMUTABLE = 4;
export const APPEND_ONLY = 5;
export const STICKY = 6;
export const READ_ONLY_MOUNT = 7;
export const MOUNT_POINT = 8;
export const HAS_ENTRIES = 9;
export const IS_DIRECTORY = 10;
export const NOT_DIRECTORY = 11;
export const NOT_A_NAME = 12;
export const LEAVES_DIRECTORY = 13;
export const RIGHT_WITHHELD = 14;
export const STORE_REFUSED = 15;
export const PATH_DIVERTED = 16;
