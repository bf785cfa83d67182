// Without JSPI a guest that waits for input blocks this thread, so the page has to be told just before.

import type { WASI } from "wasi-linuxfs";

const STDIN = 0;
const SUBSCRIPTION = { bytes: 48, type: 8, fd: 16 };
const EVENTTYPE_FD_READ = 1;

/** Calls `announce`, with the count of bytes read so far, when the guest turns to standard input for more. */
export function watchInput(wasi: WASI, memory: () => DataView, announce: (bytesRead: number) => void): void {
  const { fd_read, poll_oneoff } = wasi.wasiImport;
  let bytesRead = 0;
  let announced = false;

  function wantsInput(): void {
    if (!announced) announce(bytesRead);
    announced = true;
  }

  wasi.wasiImport.fd_read = (fd: number, iovecs: number, count: number, result: number) => {
    if (fd === STDIN) wantsInput();
    const errno = fd_read(fd, iovecs, count, result);
    if (fd === STDIN && errno === 0) {
      bytesRead += memory().getUint32(result >>> 0, true);
      announced = false;
    }
    return errno;
  };

  wasi.wasiImport.poll_oneoff = (subscriptions: number, events: number, count: number, result: number) => {
    if (pollsInput(memory(), subscriptions >>> 0, count >>> 0)) wantsInput();
    return poll_oneoff(subscriptions, events, count, result);
  };
}

function pollsInput(memory: DataView, start: number, count: number): boolean {
  const end = start + count * SUBSCRIPTION.bytes;
  if (end > memory.byteLength) return false;
  for (let at = start; at < end; at += SUBSCRIPTION.bytes) {
    const [type, fd] = [memory.getUint8(at + SUBSCRIPTION.type), memory.getUint32(at + SUBSCRIPTION.fd, true)];
    if (type === EVENTTYPE_FD_READ && fd === STDIN) return true;
  }
  return false;
}
