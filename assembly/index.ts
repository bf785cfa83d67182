// Everything that the core exports. The build generates their TypeScript types from this.

export * from "./boot";
export * from "./inspect";
export { scanPages, pageCount } from "./memory/pages";
export { nextTimestamp } from "./objects/clock";
export { takeEvents } from "./objects/event-queue";
export { addThread, removeThread } from "./objects/thread";
export { setRoute } from "./memory/user";
export { cacheEpoch, flushCache, forgetCache } from "./mirror/cache";
export { cookiesOf, replaceCookies } from "./mirror/cookies";
export { chargeStore } from "./mirror/quota";
export { borrowPages, offerPages } from "./tmpfs/borrowed";
export * from "./tmpfs/snapshot";
export { addBorder, removeBorder } from "./vfs/borders";
export { close, nextStoreWriter } from "./vfs/descriptors";
export { enter, leave } from "./vfs/entry";
export { reportPath } from "./vfs/path-of";
export { confine, createTask, exit, exitTasksOf, setCredentials, supervise, umask, unconfine } from "./vfs/task";
export { explainRefusal, forgetRefusal, hasRefusedEscape } from "./vfs/refusal";
export { removeWatch } from "./vfs/watches";

export * from "./calls/attributes";
export * from "./calls/create";
export * from "./calls/fcntl";
export { append, fsync, lseek, pread, pwrite, read, readiness, write } from "./calls/io";
export * from "./calls/link";
export { getdent } from "./calls/list";
export * from "./calls/location";
export * from "./calls/mount";
export { openat } from "./calls/open";
export * from "./calls/rename";
export * from "./calls/snapshot";
export { faccessat, fileType, fstat, fstatCached, fstatat, fstatfs, isInStore, readlinkat, statfs } from "./calls/stat";
export { fallocate, ftruncate } from "./calls/truncate";
export * from "./calls/unlink";
export * from "./calls/watch";

export * from "./preview1/descriptors";
export * from "./preview1/io";
export * from "./preview1/paths";
export * from "./preview1/setup";
