// What the core asks of JavaScript about a guest's standard streams. src/wasi/preview1/stream-calls.ts supplies these.
//
// Each may wait for a long time, throw, or run the embedder's code, which may call the core again. Any record may have
// been freed by the time it returns. `stream` is 0, 1 or 2. The result is a negated errno, or else 0 or a count.

/** These four move bytes between the stream and `count` iovecs in SCRATCH. `flags` are the descriptor's O_ flags. */
export declare function read(stream: i32, count: i32, flags: i32): i32;
export declare function write(stream: i32, count: i32, flags: i32): i32;
export declare function readAt(stream: i32, count: i32, offset: i64): i32;
export declare function writeAt(stream: i32, count: i32, offset: i64): i32;

// The rest, and the two above that take an offset, are only for a stream that is a descriptor of the host.

export declare function seek(stream: i32, offset: i64, whence: i32): i64;
export declare function truncate(stream: i32, size: i64): i32;
export declare function allocate(stream: i32, offset: i64, length: i64): i32;
export declare function sync(stream: i32, dataOnly: bool): i32;
/** `which` holds the core's SET_ flags. */
export declare function setTimes(stream: i32, which: i32, atime: i64, mtime: i64): i32;
export declare function setAppending(stream: i32, appending: bool): i32;
export declare function isPipe(stream: i32): bool;

/** Fills in a filestat in the guest's memory. */
export declare function putFilestat(stream: i32, user: usize): i32;
/** Corrects the type, flags and rights of the fdstat that the core has put in the guest's memory. */
export declare function amendFdstat(stream: i32, user: usize): i32;

/** Says that the guest has closed its last descriptor for the stream. */
export declare function close(stream: i32): void;
