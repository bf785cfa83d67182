/** How the trace shows a parameter. Those that end in "Out" are where the call puts a result. */
export type Parameter =
  | "number"
  | "signed"
  | "pointer"
  /** A pointer, and then a length, which counts as part of it. */
  | "path"
  | "iovecs"
  | "lookup"
  | "oflags"
  | "fdflags"
  | "fstflags"
  | "rights"
  | "whence"
  | "u32Out"
  | "u64Out"
  | "filestatOut";

/** The 46 calls of wasi_snapshot_preview1. */
export const SIGNATURES = {
  args_get: ["pointer", "pointer"],
  args_sizes_get: ["u32Out", "u32Out"],
  clock_res_get: ["number", "u64Out"],
  clock_time_get: ["number", "number", "u64Out"],
  environ_get: ["pointer", "pointer"],
  environ_sizes_get: ["u32Out", "u32Out"],
  fd_advise: ["number", "number", "number", "number"],
  fd_allocate: ["number", "number", "number"],
  fd_close: ["number"],
  fd_datasync: ["number"],
  fd_fdstat_get: ["number", "pointer"],
  fd_fdstat_set_flags: ["number", "fdflags"],
  fd_fdstat_set_rights: ["number", "rights", "rights"],
  fd_filestat_get: ["number", "filestatOut"],
  fd_filestat_set_size: ["number", "number"],
  fd_filestat_set_times: ["number", "number", "number", "fstflags"],
  fd_pread: ["number", "iovecs", "number", "u32Out"],
  fd_prestat_dir_name: ["number", "pointer", "number"],
  fd_prestat_get: ["number", "pointer"],
  fd_pwrite: ["number", "iovecs", "number", "u32Out"],
  fd_read: ["number", "iovecs", "u32Out"],
  fd_readdir: ["number", "pointer", "number", "number", "u32Out"],
  fd_renumber: ["number", "number"],
  fd_seek: ["number", "signed", "whence", "u64Out"],
  fd_sync: ["number"],
  fd_tell: ["number", "u64Out"],
  fd_write: ["number", "iovecs", "u32Out"],
  path_create_directory: ["number", "path"],
  path_filestat_get: ["number", "lookup", "path", "filestatOut"],
  path_filestat_set_times: ["number", "lookup", "path", "number", "number", "fstflags"],
  path_link: ["number", "lookup", "path", "number", "path"],
  path_open: ["number", "lookup", "path", "oflags", "rights", "rights", "fdflags", "u32Out"],
  path_readlink: ["number", "path", "pointer", "number", "u32Out"],
  path_remove_directory: ["number", "path"],
  path_rename: ["number", "path", "number", "path"],
  path_symlink: ["path", "number", "path"],
  path_unlink_file: ["number", "path"],
  poll_oneoff: ["pointer", "pointer", "number", "u32Out"],
  proc_exit: ["number"],
  proc_raise: ["number"],
  random_get: ["pointer", "number"],
  sched_yield: [],
  sock_accept: ["number", "fdflags", "u32Out"],
  sock_recv: ["number", "iovecs", "number", "u32Out", "pointer"],
  sock_send: ["number", "iovecs", "number", "u32Out"],
  sock_shutdown: ["number", "number"],
} satisfies Record<string, Parameter[]>;

export type CallName = keyof typeof SIGNATURES;

/** Takes Wasm's numbers, with a bigint for each 64-bit one, and returns an errno. */
// Wrappers written for node:wasi pass their arguments on untyped, and must keep compiling.
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type WASICall = (...args: any[]) => number;

export type WASIImport = Record<CallName, WASICall>;

/** Whether an import is the one call that wasi-threads adds. */
export function isThreadSpawn({ module, name, kind }: Record<"module" | "name" | "kind", string>): boolean {
  return module === "wasi" && name === "thread-spawn" && kind === "function";
}
