// The numbers and record layouts of wasi_snapshot_preview1.

export const RIGHT_FD_DATASYNC = 1 << 0;
export const RIGHT_FD_READ = 1 << 1;
export const RIGHT_FD_SEEK = 1 << 2;
export const RIGHT_FD_FDSTAT_SET_FLAGS = 1 << 3;
export const RIGHT_FD_SYNC = 1 << 4;
export const RIGHT_FD_TELL = 1 << 5;
export const RIGHT_FD_WRITE = 1 << 6;
export const RIGHT_FD_ADVISE = 1 << 7;
export const RIGHT_FD_ALLOCATE = 1 << 8;
export const RIGHT_PATH_CREATE_DIRECTORY = 1 << 9;
export const RIGHT_PATH_CREATE_FILE = 1 << 10;
export const RIGHT_PATH_LINK_SOURCE = 1 << 11;
export const RIGHT_PATH_LINK_TARGET = 1 << 12;
export const RIGHT_PATH_OPEN = 1 << 13;
export const RIGHT_FD_READDIR = 1 << 14;
export const RIGHT_PATH_READLINK = 1 << 15;
export const RIGHT_PATH_RENAME_SOURCE = 1 << 16;
export const RIGHT_PATH_RENAME_TARGET = 1 << 17;
export const RIGHT_PATH_FILESTAT_GET = 1 << 18;
export const RIGHT_PATH_FILESTAT_SET_SIZE = 1 << 19;
export const RIGHT_PATH_FILESTAT_SET_TIMES = 1 << 20;
export const RIGHT_FD_FILESTAT_GET = 1 << 21;
export const RIGHT_FD_FILESTAT_SET_SIZE = 1 << 22;
export const RIGHT_FD_FILESTAT_SET_TIMES = 1 << 23;
export const RIGHT_PATH_SYMLINK = 1 << 24;
export const RIGHT_PATH_REMOVE_DIRECTORY = 1 << 25;
export const RIGHT_PATH_UNLINK_FILE = 1 << 26;
export const RIGHT_POLL_FD_READWRITE = 1 << 27;

export const FILETYPE_UNKNOWN = 0;
export const FILETYPE_BLOCK_DEVICE = 1;
export const FILETYPE_CHARACTER_DEVICE = 2;
export const FILETYPE_DIRECTORY = 3;
export const FILETYPE_REGULAR_FILE = 4;
export const FILETYPE_SOCKET_STREAM = 6;
export const FILETYPE_SYMBOLIC_LINK = 7;

export const LOOKUP_SYMLINK_FOLLOW = 1;

export const OFLAG_CREAT = 1;
export const OFLAG_DIRECTORY = 2;
export const OFLAG_EXCL = 4;
export const OFLAG_TRUNC = 8;

export const FDFLAG_APPEND = 1;
export const FDFLAG_DSYNC = 2;
export const FDFLAG_NONBLOCK = 4;
export const FDFLAG_RSYNC = 8;
export const FDFLAG_SYNC = 16;

export const FSTFLAG_ATIM = 1;
export const FSTFLAG_ATIM_NOW = 2;
export const FSTFLAG_MTIM = 4;
export const FSTFLAG_MTIM_NOW = 8;

export const ADVICE_NOREUSE = 5;

export const CLOCK_REALTIME = 0;
export const CLOCK_MONOTONIC = 1;
export const CLOCK_THREAD_CPUTIME = 3;

export const IOVEC_BUFFER = 0;
export const IOVEC_LENGTH = 4;
export const IOVEC_BYTES = 8;

export const FDSTAT_FILETYPE = 0;
export const FDSTAT_FLAGS = 2;
export const FDSTAT_RIGHTS = 8;
export const FDSTAT_INHERITING = 16;
export const FDSTAT_BYTES = 24;

export const FILESTAT_DEV = 0;
export const FILESTAT_INO = 8;
export const FILESTAT_FILETYPE = 16;
export const FILESTAT_NLINK = 24;
export const FILESTAT_SIZE = 32;
export const FILESTAT_ATIM = 40;
export const FILESTAT_MTIM = 48;
export const FILESTAT_CTIM = 56;
export const FILESTAT_BYTES = 64;

export const PRESTAT_TAG = 0;
export const PRESTAT_NAME_LENGTH = 4;
export const PRESTAT_BYTES = 8;

export const EVENTTYPE_CLOCK = 0;
export const EVENTTYPE_FD_READ = 1;
export const EVENTTYPE_FD_WRITE = 2;

export const SUBSCRIPTION_USERDATA = 0;
export const SUBSCRIPTION_TYPE = 8;
export const SUBSCRIPTION_FD = 16;
export const SUBSCRIPTION_CLOCK = 16;
export const SUBSCRIPTION_TIMEOUT = 24;
export const SUBSCRIPTION_CLOCK_FLAGS = 40;
export const SUBSCRIPTION_BYTES = 48;
export const CLOCK_FLAG_ABSTIME = 1;

export const EVENT_USERDATA = 0;
export const EVENT_ERROR = 8;
export const EVENT_TYPE = 10;
export const EVENT_NBYTES = 16;
export const EVENT_FLAGS = 24;
export const EVENT_BYTES = 32;
export const EVENT_FLAG_HANGUP = 1;
