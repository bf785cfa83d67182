// What the core asks of JavaScript, apart from stores and hooks. src/core/instance.ts supplies these.

/** The address of the block that belongs to this instance's thread. See FIRST_THREAD in core.ts. */
export declare const thread: usize;
/** The thread's id in a shared filesystem. It is 0 in one that is not shared. */
export declare const threadId: i32;
/**
 * Whether this thread can block until another acts. False on a page's main thread, and if the filesystem is not shared.
 */
export declare const maySleep: bool;
/** Whether the caller has a deadline. Its long calls then go in pieces, with `takeBreak` between them. */
export declare const takesBreaks: bool;
/** The value of `kernel.lifetime` for the filesystem that this instance was made for. */
export declare const lifetime: i32;

/** Throws if too little stack is left for a call. Always pass false. See scripts/stack-probe.js. */
export declare function probeStack(never: bool): void;

/** These two let forks share the pages of files. tmpfs/borrowed.ts explains. Neither can fail. */
export declare function offerPage(page: usize): void;
export declare function fetchPage(page: usize): void;

/** `Date.now`. */
export declare function milliseconds(): f64;

/** The size of the caller's memory, in pages of 64 KiB. */
export declare function userPages(): u32;
export declare function copyIn(to: usize, user: usize, length: i32): void;
export declare function copyOut(user: usize, from: usize, length: i32): void;
export declare function fillRandom(user: usize, length: i32): void;

/** Receives a path one name at a time, last name first. */
export declare function reportName(name: usize, length: i32): void;
/** Says that the names just reported are the path of the file that caused a refusal. */
export declare function keepRefusedPath(): void;

/** Lets other threads run until one calls `wakeSleepers`. Any record may have changed or gone by the time it returns. */
export declare function sleep(): void;
/** Gives -ERESTARTSYS if the guest would rather be suspended and read again than have its thread sleep, and else 0. */
export declare function suspendReader(): i32;
export declare function wakeSleepers(): void;
/** As `sleep`, but it lets in only threads that have waited long. Neither returns if the caller's time is up. */
export declare function takeBreak(): void;

/** How many bytes the read or write in progress had moved when a store stopped its last try. */
export declare function movedBefore(): i32;
export declare function keepMoved(count: i32): void;
/** False if an earlier try of the call in progress has begun its change through another mount. */
export declare function mayChangeThrough(mount: usize): bool;

/** What this function was first given during the call in progress, in any try. */
export declare function atFirstTry(time: f64): f64;

/** These two reach the log that changes.ts describes. The first returns the place of the new entry, or -1. */
export declare function logChange(mark: i32): i32;
export declare function readLog(index: i32): i32;

/** Says that an empty queue of events has received one. The host reads the queue after the call has ended. */
export declare function announceEvents(queue: usize): void;
