import type { GuestDescription } from "../guest/description.js";
import { Guest } from "../guest/guest.js";
import { openStandardStreams } from "./stdio.js";

/** Opens a guest with the descriptors that preview 1 expects: the standard streams, and then the preopens. */
export function openPreview1Guest(description: GuestDescription): Guest {
  return new Guest(description, undefined, {
    openFirst: openStandardStreams,
    markPreopen: ({ task }, fd, index) => task.enter().markPreopen(fd, index),
  });
}
