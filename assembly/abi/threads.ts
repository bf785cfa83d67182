// The words through which the threads of a shared filesystem take turns. src/core/shared explains how they are used.
// The gate (scripts/gate.js) and the TypeScript read them with atomic operations; the core itself never does.

export const SHARED_WORDS = 0x0e00;
export const SHARED_WORDS_SIZE = 0x100;

/** The id of the thread that holds the lock, or 0. */
export const LOCK = 0x0e00;
/** What a thread that releases the lock stores in LOCK: 0, or a reservation for a thread that has waited long. */
export const NEXT_HOLDER = 0x0e04;

// These are on another cache line than the lock.
/** Rises whenever something happens that a waiting thread may care about. */
export const BELL = 0x0e80;
/** Rises whenever a FIFO changes. */
export const FIFO_CHANGES = 0x0e84;
/** Set for good once a thread has been ended in the middle of a call. */
export const POISONED = 0x0e88;
/** The time, in milliseconds and cut to 32 bits, at which a waiter first saw the present hold of the lock. */
export const HELD_SINCE = 0x0e8c;
/** How many slots of THREAD_TABLE have ever been used. */
export const SLOTS_USED = 0x0e90;

/** A slot for each thread. A thread's id modulo MOST_THREADS is the index of its slot. */
export const THREAD_TABLE = 0xc000;
export const MOST_THREADS = 1024;
export const SLOT_SIZE = 16;
export const SLOT_ID = 0;
/** The thread's id for as long as it may use the filesystem, and then 0. */
export const SLOT_PERMIT = 4;
export const SLOT_STATE = 8;
export const SLOT_SYSTEM_ID = 12;
