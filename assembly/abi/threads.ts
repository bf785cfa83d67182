// The 32-bit words that coordinate the threads of a shared filesystem; src/core/shared explains how. Only the locking
// wrapper (scripts/gate.js) and the TypeScript use them, with atomic operations. The core itself never does.

export const SHARED_WORDS = 0x0e00;
export const SHARED_WORDS_SIZE = 0x100;

/** The id of the thread that holds the lock, or 0. */
export const LOCK = 0x0e00;
/** What a thread that releases the lock stores in LOCK: 0, or a reservation for a thread that has waited long. */
export const NEXT_HOLDER = 0x0e04;

// These are on another cache line than the lock.
/** A counter that waiting threads sleep on. Incrementing it ("ringing the bell") wakes them to check for work. */
export const BELL = 0x0e80;
/** Rises whenever a FIFO changes. */
export const FIFO_CHANGES = 0x0e84;
/** Set for good once a thread has been ended in the middle of a call. */
export const POISONED = 0x0e88;
/** When a waiter first saw that the current holder had the lock, in milliseconds truncated to 32 bits. */
export const HELD_SINCE = 0x0e8c;
/** How many slots of THREAD_TABLE have ever been used. */
export const SLOTS_USED = 0x0e90;

/** A slot for each thread. A thread's id modulo MOST_THREADS is the index of its slot. */
export const THREAD_TABLE = 0xc000;
export const MOST_THREADS = 1024;
export const SLOT_SIZE = 16;
export const SLOT_ID = 0;
/** Holds the thread's id while the thread may use the filesystem, and 0 once it has been shut out. */
export const SLOT_PERMIT = 4;
export const SLOT_STATE = 8;
export const SLOT_SYSTEM_ID = 12;
