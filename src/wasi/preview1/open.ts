import type { GuestDescription } from "../guest/description.js";
import { Guest } from "../guest/guest.js";
import { openStandardStreams } from "./stdio.js";

/** Opens a guest with the descriptors that preview 1 expects: the standard streams, and then the preopens. */
export function openPreview1Guest(description: GuestDescription): Guest {
  const guest = new Guest(description, undefined, openStandardStreams);
  for (const [index, { fd }] of guest.preopens.entries()) guest.task.enter().markPreopen(fd, index);
  return guest;
}
