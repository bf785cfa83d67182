// Named pipes, with Linux's capacity: a queue of at most 16 pages. A call blocks where Linux's would, if another thread
// could end the wait. If none could, the call fails with EDEADLK.

import { HUNG_UP, NOT_READY, PAGE_SIZE } from "../abi/core";
import { EAGAIN, EBADF, EDEADLK, EINVAL, ENOMEM, ENOSPC, ENXIO, EPIPE } from "../abi/errno";
import * as host from "../abi/host";
import { allocate, allocateRecord, free, freeRecord } from "../memory/heap";
import { copyFromUser, copyToUser } from "../memory/user";
import { File } from "../objects/file";
import { kernel } from "../objects/kernel";
import { interruptSleepersOn, sleepOn, wakeSleepers } from "../objects/thread";
import { Inode } from "../objects/tree";

const MOST_BUFFERS = 16;

@unmanaged
class PipeBuffer {
  next: PipeBuffer | null;
  page: usize;
  /** The unread part of the page. */
  start: i32;
  end: i32;
}

@unmanaged
export class Fifo extends Inode {
  first: PipeBuffer | null;
  last: PipeBuffer | null;
  buffers: i32;
  readers: i32;
  writers: i32;
  /** Lets poll distinguish a FIFO that has not had a writer yet from one whose writers have all closed it. */
  hadWriter: bool;
  /**
   * How often each end has been opened, so that a blocked open returns even if the other end is closed again at once.
   */
  readerOpens: u32;
  writerOpens: u32;
}

export function openFifo(fifo: Fifo, file: File): i32 {
  if (!file.readable && !file.writable) return -EINVAL;
  if (!file.readable && !fifo.readers && file.nonblocking) return -ENXIO;
  if (lacksOtherEnd(fifo, file) && !host.maySleep) return -EDEADLK;
  if (file.readable) {
    fifo.readers++;
    fifo.readerOpens++;
  }
  if (file.writable) {
    fifo.writers++;
    fifo.writerOpens++;
    fifo.hadWriter = true;
  }
  wakeSleepers();
  return 0;
}

/** After `openFifo`, waits until the other end has been opened too. */
export function awaitOtherEnd(fifo: Fifo, file: File): i32 {
  if (!lacksOtherEnd(fifo, file)) return 0;
  for (const opens = opensOfOtherEnd(fifo, file); opens == opensOfOtherEnd(fifo, file);) {
    const error = sleepOn(file);
    if (error) return error;
  }
  return 0;
}

export function closeFifo(fifo: Fifo, file: File): void {
  if (file.readable) fifo.readers--;
  if (file.writable) fifo.writers--;
  interruptSleepersOn(file);
  wakeSleepers();
  if (fifo.readers || fifo.writers) return;
  fifo.hadWriter = false;
  while (fifo.first) dropFirstBuffer(fifo);
}

export function readFifo(fifo: Fifo, file: File, user: usize, length: i32): i32 {
  while (!fifo.first) {
    if (!fifo.writers) return 0;
    const error = (file.nonblocking ? 0 : host.suspendReader()) || block(file);
    if (error) return error;
  }
  let done = 0;
  for (let buffer = fifo.first; buffer && done < length; buffer = fifo.first) {
    const count = min(buffer.end - buffer.start, length - done);
    copyToUser(user + done, buffer.page + buffer.start, count);
    done += count;
    buffer.start += count;
    if (buffer.start == buffer.end) dropFirstBuffer(fifo);
  }
  wakeSleepers();
  return done;
}

export function writeFifo(fifo: Fifo, file: File, user: usize, length: i32): i32 {
  if (!fifo.readers) return -EPIPE;
  let done = 0;
  // As on Linux, the bytes that do not make up a whole page are added to the last buffer, if they all fit there.
  const odd = length & (PAGE_SIZE - 1);
  const last = fifo.last;
  if (last && last.end + odd <= PAGE_SIZE) done = append(last, user, odd);
  while (done < length) {
    const error = awaitRoom(fifo, file) || addBuffer(fifo);
    // After EBADF the file has been freed. Returning a count would make the caller go on using it.
    if (error) return done && error != -EBADF ? done : error;
    done += append(fifo.last!, user + done, min(length - done, PAGE_SIZE));
  }
  return done;
}

/** How many bytes could move now, or NOT_READY or HUNG_UP. */
export function fifoReadiness(fifo: Fifo, forWriting: bool): i32 {
  if (forWriting) {
    if (!fifo.readers) return HUNG_UP;
    return fifo.buffers < MOST_BUFFERS ? (MOST_BUFFERS - fifo.buffers) * PAGE_SIZE : NOT_READY;
  }
  let waiting = 0;
  for (let buffer = fifo.first; buffer; buffer = buffer!.next) waiting += buffer.end - buffer.start;
  if (waiting) return waiting;
  return fifo.hadWriter && !fifo.writers ? HUNG_UP : NOT_READY;
}

function lacksOtherEnd(fifo: Fifo, file: File): bool {
  return !file.nonblocking && ((!file.writable && !fifo.writers) || (!file.readable && !fifo.readers));
}

function opensOfOtherEnd(fifo: Fifo, file: File): u32 {
  return file.readable ? fifo.writerOpens : fifo.readerOpens;
}

function awaitRoom(fifo: Fifo, file: File): i32 {
  while (fifo.buffers == MOST_BUFFERS) {
    const error = block(file);
    if (error) return error;
    if (!fifo.readers) return -EPIPE;
  }
  return 0;
}

function block(file: File): i32 {
  return file.nonblocking ? -EAGAIN : sleepOn(file);
}

function append(buffer: PipeBuffer, user: usize, count: i32): i32 {
  copyFromUser(buffer.page + buffer.end, user, count);
  buffer.end += count;
  wakeSleepers();
  return count;
}

/** A buffer counts against `maxBytes`. It is not charged to a volume, because on Linux statfs does not count it as used. */
function addBuffer(fifo: Fifo): i32 {
  if (kernel.freeBlocks < 1) return -ENOSPC;
  const buffer = allocateRecord<PipeBuffer>();
  if (!buffer) return -ENOMEM;
  buffer.page = allocate(PAGE_SIZE);
  if (!buffer.page) {
    freeRecord(buffer);
    return -ENOMEM;
  }
  const last = fifo.last;
  if (last) last.next = buffer;
  else fifo.first = buffer;
  fifo.last = buffer;
  fifo.buffers++;
  kernel.freeBlocks--;
  return 0;
}

function dropFirstBuffer(fifo: Fifo): void {
  const buffer = fifo.first!;
  fifo.first = buffer.next;
  if (!buffer.next) fifo.last = null;
  fifo.buffers--;
  kernel.freeBlocks++;
  free(buffer.page, PAGE_SIZE);
  freeRecord(buffer);
}
