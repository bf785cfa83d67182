/** An address in the core's memory. Wasm hands it over signed, so use `>>> 0` before reading there. */
export type Pointer = number;
/** A negated errno, or else 0 or a count. */
export type Result = number;
/** Wasm takes a boolean as 0 or 1. */
type Flag = boolean;

/** The exports of assembly/index.ts, but for preview 1's. `user` is an address in the caller's memory. */
export interface CoreCalls {
  boot(blocks: number, inodes: number): void;
  freeBlocks(): number;
  freeInodes(): number;
  changeCount(): number;
  pageCount(): number;
  findPage(from: number, free: Flag, limit: number): number;
  offerPages(): void;
  borrowPages(): void;
  setRoute(route: number): void;

  createTask(descriptorLimit: number, supervised: Flag): Pointer;
  confine(): void;
  enter(task: Pointer): Result;
  exit(): void;
  setCredentials(uid: number, gid: number, capabilities: number, user: number, groupCount: number): Result;
  umask(mask: number): number;

  explainRefusal(errno: number): number;
  reportPath(mount: Pointer, dentry: Pointer): number;
  findOpenFile(fromFd: number): Result;
  dentryParent(dentry: Pointer): Pointer;
  dentryName(dentry: Pointer): Pointer;
  dentryNameLength(dentry: Pointer): number;
  dentryIsLinked(dentry: Pointer): number;
  dentryMode(dentry: Pointer): number;
  dentryIno(dentry: Pointer): bigint;

  mountStore(target: Pointer, flags: number, device: number): Result;
  newestMountRoot(): Pointer;
  detachStores(): void;
  chargeStore(dentry: Pointer, blocks: number, inodes: number): Result;
  flushCache(): void;

  unlinkat(dirfd: number, path: Pointer, flags: number): Result;
  renameat2(oldDirfd: number, oldPath: Pointer, newDirfd: number, newPath: Pointer, flags: number): Result;
  linkat(oldDirfd: number, oldPath: Pointer, newDirfd: number, newPath: Pointer, flags: number): Result;
  mkdirat(dirfd: number, path: Pointer, mode: number): Result;
  mknodat(dirfd: number, path: Pointer, mode: number, device: number): Result;
  symlinkat(target: Pointer, dirfd: number, path: Pointer): Result;
  readlinkat(dirfd: number, path: Pointer, user: number, capacity: number): Result;
  openat(dirfd: number, path: Pointer, flags: number, mode: number): Result;
  close(fd: number): Result;

  read(fd: number, user: number, length: number): Result;
  write(fd: number, user: number, length: number): Result;
  pread(fd: number, user: number, length: number, offset: bigint): Result;
  pwrite(fd: number, user: number, length: number, offset: bigint): Result;
  lseek(fd: number, offset: bigint, whence: number): bigint;
  ftruncate(fd: number, size: bigint): Result;
  fallocate(fd: number, offset: bigint, length: bigint): Result;
  fsync(fd: number): Result;
  readiness(fd: number, forWriting: Flag): Result;
  getdent(fd: number): Result;

  fstat(fd: number): Result;
  fstatat(dirfd: number, path: Pointer, flags: number): Result;
  statfs(dirfd: number, path: Pointer): Result;
  faccessat(dirfd: number, path: Pointer, mode: number, flags: number): Result;
  fchmod(fd: number, mode: number): Result;
  fchmodat(dirfd: number, path: Pointer, mode: number): Result;
  fchown(fd: number, uid: number, gid: number): Result;
  fchownat(dirfd: number, path: Pointer, uid: number, gid: number, flags: number): Result;
  futimens(fd: number, which: number, atime: bigint, mtime: bigint): Result;
  utimensat(dirfd: number, path: Pointer, which: number, atime: bigint, mtime: bigint, flags: number): Result;
  getInodeFlags(fd: number): Result;
  setInodeFlags(fd: number, flags: number): Result;

  chdir(path: Pointer): Result;
  fchdir(fd: number): Result;
  getcwd(): Result;
  realpath(path: Pointer): Result;
  mount(source: Pointer, target: Pointer, isTmpfs: Flag, flags: number): Result;
  umount2(target: Pointer, flags: number): Result;

  openStream(stream: number, terminal: Flag): Result;
  streamOf(fd: number): Result;
  markPreopen(fd: number, index: number): void;
  preopenOf(fd: number): Result;
  mayPoll(fd: number, forWriting: Flag): Result;
}
