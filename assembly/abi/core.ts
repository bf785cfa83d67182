// Limits, addresses and record layouts that both the core and the TypeScript around it use.

export const NAME_MAX = 255;
/** Counts the terminating NUL, as in Linux. */
export const PATH_MAX = 4096;
export const PAGE_SIZE = 4096;
export const MAX_TRANSFER = 0x7ffff000;
/** How many bytes a guest with a deadline may move or allocate before its time is looked at. */
export const BETWEEN_BREAKS = 0x100000;
export const IOV_MAX = 1024;
/** As on tmpfs, a symlink's target of this length or more takes a block. */
export const LONG_TARGET = 128;
/** The largest uid or gid. The next number is -1 in 32 bits, which chown takes to mean "unchanged". */
export const LARGEST_ID = 0xfffffffe;
/** The most blocks or inodes that the core can count. */
export const LARGEST_COUNT = 0x7fffffff;
export const WASM_PAGE = 65536;
/** A 32-bit memory ends at 4 GiB. */
export const MOST_WASM_PAGES = 65536;

// Arguments and results larger than a number pass through buffers in the core's memory. Each thread has its own block
// of these buffers. The addresses here are the first thread's; for another thread, add the distance between the two
// blocks.
export const FIRST_THREAD = 0x2000;
export const FIRST_PATH = 0x2100;
export const SECOND_PATH = 0x3200;
export const STAT = 0x4300;
export const SCRATCH = 0x5000;
export const SCRATCH_SIZE = 0x2000;
export const THREAD_SIZE = 0x5000;

/** A byte, set while a store runs in the middle of a call, so that no other call may start. */
export const INSIDE_STORE = 0x0b00;
/** A byte, set once a store that may wait has been mounted. */
export const STORES_MAY_WAIT = 0x0b01;
export const HASH_KEY = 0x0c00;
export const HASH_KEY_SIZE = 264;
/** The core needs this many 64 KiB pages to start. */
export const INITIAL_MEMORY = 4;

// A path buffer. Its bytes are filled in only if the length is below PATH_MAX.
export const PATH_LENGTH = 0;
export const PATH_BYTES = 16;

// The STAT buffer, filled by stat calls and by stores.
export const STAT_DEV = 0;
export const STAT_INO = 8;
export const STAT_SIZE = 16;
export const STAT_ATIME = 24;
export const STAT_MTIME = 32;
export const STAT_CTIME = 40;
export const STAT_BIRTHTIME = 48;
export const STAT_MODE = 56;
export const STAT_NLINK = 60;
export const STAT_UID = 64;
export const STAT_GID = 68;
export const STAT_RDEV = 72;
export const STAT_BLOCKS = 76;
/** The low half of a store's `lowerIno`. It is 0 unless the store has just given one. */
export const STAT_LOWER_INO = 80;

// The STAT buffer after statfs.
export const STATFS_BLOCKS = 0;
export const STATFS_FREE_BLOCKS = 4;
export const STATFS_INODES = 8;
export const STATFS_FREE_INODES = 12;

// A directory entry. The layout is preview 1's dirent, except that the type is one of Linux's DT_ values.
export const ENTRY_COOKIE = 0;
export const ENTRY_INO = 8;
export const ENTRY_NAME_LENGTH = 16;
export const ENTRY_TYPE = 20;
export const ENTRY_NAME = 24;
/** A DT_ value is the type bits of a mode, shifted down. */
export const MODE_TO_TYPE_SHIFT = 12;
/** Cookies 0 and 1 ask for `.` and `..`. */
export const FIRST_ENTRY_COOKIE = 2;

// Which attributes a call changes.
export const SET_MODE = 1;
export const SET_UID = 2;
export const SET_GID = 4;
export const SET_ATIME = 8;
export const SET_MTIME = 16;
/** Given with SET_ATIME, sets the access time to the present. MTIME_NOW does the same for SET_MTIME. */
export const ATIME_NOW = 32;
export const MTIME_NOW = 64;

// How bytes cross between the caller's memory and the core's.
export const ROUTE_HOST = 0;
export const ROUTE_WORDS = 1;
export const ROUTE_TWO_MEMORIES = 2;

// The slots of the table through which the core calls a bridge (../bridge).
export const BRIDGE_LOAD_8 = 1;
export const BRIDGE_LOAD_64 = 2;
export const BRIDGE_LOAD_128 = 3;
export const BRIDGE_STORE_8 = 4;
export const BRIDGE_STORE_32 = 5;
export const BRIDGE_STORE_64 = 6;
export const BRIDGE_STORE_LINE = 7;
export const BRIDGE_COPY_IN = 8;
export const BRIDGE_COPY_OUT = 9;
export const BRIDGE_SLOTS = 10;

// The two states that `readiness` can return instead of a count of bytes.
export const NOT_READY = -1000;
export const HUNG_UP = -1001;

/** As in Linux: the call has changed nothing, and is to be made again after a wait. No guest sees it. */
export const ERESTARTSYS = 512;
/** In place of an errno, with the border's descriptor added: the path leads out of the core. See ../vfs/borders.ts. */
export const AT_BORDER = 0x10000;
