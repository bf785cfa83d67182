import type { GuestOptions } from "../guest/options.js";

/** The options that the `WASI` of preview 2 and of preview 3 take. */
export interface ComponentOptions extends GuestOptions {
  /**
   * When true, a directory that is opened without `mutate-directory` is read-only, as the specification says. False
   * unless given, because C libraries never ask for the flag. When false, a directory inherits the flag from the
   * directory that it was opened through.
   */
  strictMutateDirectory?: boolean;
  /**
   * About how many bytes of the host's memory the guest's streams, futures, pollables, listings and buffered output may
   * take. Past this limit the guest traps. 128 MiB unless given.
   */
  maxHostBytes?: number;
  /** Another shim's import object, from which wasi:sockets and wasi:http are taken. Without one they are denied. */
  network?: object;
}
