// Named pipes, with Linux's capacity: a queue of at most 16 pages. Nothing else can run while a call waits, so where
// Linux would block, the call fails with EDEADLK.

import { HUNG_UP, NOT_READY, PAGE_SIZE } from "../abi/core";
import { EAGAIN, EDEADLK, EINVAL, ENOMEM, ENOSPC, ENXIO, EPIPE } from "../abi/errno";
import { allocate, allocateRecord, free, freeRecord } from "../memory/heap";
import { copyFromUser, copyToUser } from "../memory/user";
import { File } from "../objects/file";
import { kernel } from "../objects/kernel";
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
  /** Tells a reader that waits for its first writer from one whose writers have left. */
  hadWriter: bool;
}

export function openFifo(fifo: Fifo, file: File): i32 {
  if (!file.readable && !file.writable) return -EINVAL;
  if (!file.writable && !fifo.writers && !file.nonblocking) return -EDEADLK;
  if (!file.readable && !fifo.readers) return file.nonblocking ? -ENXIO : -EDEADLK;
  if (file.readable) fifo.readers++;
  if (file.writable) {
    fifo.writers++;
    fifo.hadWriter = true;
  }
  return 0;
}

export function closeFifo(fifo: Fifo, file: File): void {
  if (file.readable) fifo.readers--;
  if (file.writable) fifo.writers--;
  if (fifo.readers || fifo.writers) return;
  fifo.hadWriter = false;
  while (fifo.first) dropFirstBuffer(fifo);
}

export function readFifo(fifo: Fifo, file: File, user: usize, length: i32): i32 {
  if (!fifo.first) return fifo.writers ? wouldBlock(file) : 0;
  let done = 0;
  for (let buffer = fifo.first; buffer && done < length; buffer = fifo.first) {
    const count = min(buffer.end - buffer.start, length - done);
    copyToUser(user + done, buffer.page + buffer.start, count);
    done += count;
    buffer.start += count;
    if (buffer.start == buffer.end) dropFirstBuffer(fifo);
  }
  return done;
}

export function writeFifo(fifo: Fifo, file: File, user: usize, length: i32): i32 {
  if (!fifo.readers) return -EPIPE;
  let done = 0;
  // What does not fill whole pages joins the last buffer, if all of it fits.
  const odd = length & (PAGE_SIZE - 1);
  const last = fifo.last;
  if (last && last.end + odd <= PAGE_SIZE) done = append(last, user, odd);
  while (done < length) {
    const error = fifo.buffers == MOST_BUFFERS ? wouldBlock(file) : addBuffer(fifo);
    if (error) return done ? done : error;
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

function wouldBlock(file: File): i32 {
  return file.nonblocking ? -EAGAIN : -EDEADLK;
}

function append(buffer: PipeBuffer, user: usize, count: i32): i32 {
  copyFromUser(buffer.page + buffer.end, user, count);
  buffer.end += count;
  return count;
}

/** A buffer counts against `maxBytes` but belongs to no volume, so that, as on Linux, it is not a block in use. */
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
