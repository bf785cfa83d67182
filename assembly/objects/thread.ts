// The threads of a shared filesystem. Only one is inside the core at a time, so nothing here needs to be atomic.

import { FIRST_THREAD, THREAD_SIZE } from "../abi/core";
import { EBADF, EDEADLK } from "../abi/errno";
import * as host from "../abi/host";
import { allocate, free } from "../memory/heap";
import { expireClock } from "./clock";
import { File } from "./file";

/** The start of a thread's block. Its buffers follow; ../abi/core.ts has the layout. */
@unmanaged
export class Thread {
  next: Thread | null;
  id: i32;
  /**
   * The FIFO that the thread is waiting on. Closing that file sets this to null, which tells the thread when it wakes.
   */
  sleepingOn: File | null;
  /** The file that the thread's call keeps open. See `holdFile`. */
  held: File | null;
}

/** The block that every filesystem starts with. It is also the head of the list of the others. */
export const firstThread = changetype<Thread>(FIRST_THREAD);
export const thisThread = changetype<Thread>(host.thread);

/** Returns the block for a new thread, or null if memory has run out. */
export function addThread(id: i32): Thread | null {
  const thread = changetype<Thread | null>(allocate(THREAD_SIZE));
  if (!thread) return null;
  thread.id = id;
  thread.sleepingOn = null;
  thread.held = null;
  thread.next = firstThread.next;
  firstThread.next = thread;
  return thread;
}

/** Frees the block of the thread with this id, or given 0, those of all but the first thread. */
export function removeThread(id: i32): void {
  for (let previous = firstThread, thread = previous.next; thread; thread = previous.next) {
    if (id && thread.id != id) {
      previous = thread;
    } else {
      previous.next = thread.next;
      free(changetype<usize>(thread), THREAD_SIZE);
    }
  }
}

/** Waits until some FIFO changes. Fails if the thread cannot wait, or if `file` is not held and gets closed. */
export function sleepOn(file: File): i32 {
  if (!host.maySleep) return -EDEADLK;
  thisThread.sleepingOn = file;
  host.sleep();
  expireClock();
  const closed = !thisThread.sleepingOn;
  thisThread.sleepingOn = null;
  return closed ? -EBADF : 0;
}

/** For a long call, between two pieces of its work. The call must hold its file, and may end here. */
export function takeBreak(): void {
  host.takeBreak();
  expireClock();
}

/** Call this after any change to a FIFO. */
export function wakeSleepers(): void {
  if (host.threadId) host.wakeSleepers();
}

/** Call this when a FIFO's `file` is closed, so that a thread that is waiting on it does not use it again. */
export function interruptSleepersOn(file: File): void {
  for (let thread: Thread | null = firstThread; thread; thread = thread.next) {
    if (thread.sleepingOn == file) thread.sleepingOn = null;
  }
}
