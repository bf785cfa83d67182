import { checkObject } from "../../base/arguments.js";
import type { OptionTypes } from "../../base/options.js";
import { GUEST_OPTION_TYPES, type GuestDescription, checkLimit, describeGuest } from "../guest/description.js";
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

export const COMPONENT_OPTION_TYPES: OptionTypes<ComponentOptions> = {
  ...GUEST_OPTION_TYPES,
  strictMutateDirectory: "boolean",
  maxHostBytes: "number",
  network: "any",
};

export function describeComponent(options: ComponentOptions): GuestDescription {
  const description = describeGuest(options, COMPONENT_OPTION_TYPES);
  const { maxHostBytes, network } = description;
  if (network !== undefined && !Array.isArray(network)) checkObject(network, "options.network");
  checkLimit(maxHostBytes, "maxHostBytes");
  return description;
}
