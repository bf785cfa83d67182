import { Guest } from "../guest/guest.js";
import type { GuestOptions } from "../guest/options.js";
import { openStandardStreams } from "./stdio.js";

/** A preview 1 guest that has its first descriptors, and that each thread's `WASI` then joins. */
export function openSharedGuest(options: GuestOptions): Guest {
  const guest = new Guest(options, openStandardStreams, true);
  for (const [index, { fd }] of guest.preopens.entries()) guest.task.enter().markPreopen(fd, index);
  return guest;
}
