// The events that wait for one reader, as in an inotify instance. A queue's memory is set aside when it is made, so
// that posting an event, and so deleting a file, never needs memory. ../abi/events.ts has the layout of an event.

import { EVENT_MASK, EVENT_PATH, EVENT_PATH_LENGTH, EVENT_WATCH, EVERY_WATCH, IN_Q_OVERFLOW } from "../abi/events";
import { QUEUE_CAPACITY } from "../abi/events";
import * as host from "../abi/host";
import { sameBytes } from "../memory/bytes";
import { allocate, allocateRecord, free, freeRecord } from "../memory/heap";
import { copyToUser } from "../memory/user";

@unmanaged
export class EventQueue {
  /** How many bytes of events wait. It comes first, because a reader in another thread waits on this word. */
  length: u32;
  /** Where the newest event starts. */
  newest: u32;
  /** Events are being dropped. The newest one in the queue is IN_Q_OVERFLOW. */
  overflowed: bool;
  events: usize;
}

export function allocateQueue(): EventQueue | null {
  const queue = allocateRecord<EventQueue>();
  if (!queue) return null;
  queue.events = allocate(QUEUE_CAPACITY);
  if (queue.events) return queue;
  freeRecord(queue);
  return null;
}

export function freeQueue(queue: EventQueue): void {
  free(queue.events, QUEUE_CAPACITY);
  freeRecord(queue);
}

/** Like inotify, this drops an event that only repeats the newest one. */
export function enqueue(queue: EventQueue, watch: i32, mask: i32, path: usize, length: i32): void {
  if (queue.overflowed || repeatsNewest(queue, watch, mask, path, length)) return;
  // There must always be room left for the event that reports an overflow.
  if (queue.length + eventSize(length) + eventSize(0) > <u32>QUEUE_CAPACITY) overflow(queue);
  else append(queue, watch, mask, path, length);
}

/** Tells the reader that events are missing. */
export function overflow(queue: EventQueue): void {
  if (!queue.overflowed) append(queue, EVERY_WATCH, IN_Q_OVERFLOW, 0, 0);
  queue.overflowed = true;
}

/** Empties the queue into the caller's memory, which has room for QUEUE_CAPACITY bytes. Returns the count of bytes. */
export function takeEvents(queue: EventQueue, user: usize): i32 {
  const length = queue.length;
  if (length) copyToUser(user, queue.events, length);
  queue.length = 0;
  queue.overflowed = false;
  return length;
}

function append(queue: EventQueue, watch: i32, mask: i32, path: usize, length: i32): void {
  const event = queue.events + queue.length;
  store<i32>(event, watch, EVENT_WATCH);
  store<i32>(event, mask, EVENT_MASK);
  store<i32>(event, length, EVENT_PATH_LENGTH);
  memory.copy(event + EVENT_PATH, path, length);
  queue.newest = queue.length;
  queue.length += eventSize(length);
  if (queue.newest == 0) host.announceEvents(changetype<usize>(queue));
}

function repeatsNewest(queue: EventQueue, watch: i32, mask: i32, path: usize, length: i32): bool {
  const event = queue.events + queue.newest;
  if (!queue.length || load<i32>(event, EVENT_WATCH) != watch || load<i32>(event, EVENT_MASK) != mask) return false;
  return load<i32>(event, EVENT_PATH_LENGTH) == length && sameBytes(event + EVENT_PATH, path, length);
}

function eventSize(pathLength: i32): u32 {
  return (EVENT_PATH + pathLength + 3) & ~3;
}
