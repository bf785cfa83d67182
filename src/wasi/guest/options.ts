import type { Credentials } from "../../core/credentials.js";
import type { BeforeRemove } from "../../core/supervision.js";
import type { FileSystem } from "../../fs/file-system.js";
import type { InputOption, OutputOption } from "../../io/streams.js";

/** The options that the `WASI` of either preview takes. */
export interface GuestOptions {
  /** The first is the program's name. */
  args?: readonly string[];
  /** Variables whose value is `undefined` are left out. */
  env?: Readonly<Record<string, string | undefined>>;
  /** Maps the guest's name for a directory to a path in `fs`, or without `fs` to a directory of the host. */
  preopens?: Readonly<Record<string, string>>;
  /** When false, the guest's exit ends the Node process. True unless given. */
  returnOnExit?: boolean;
  stdin?: InputOption;
  stdout?: OutputOption;
  stderr?: OutputOption;
  /** Makes those of the three that are functions or streams look like a terminal, so that `isatty` is true. */
  terminal?: boolean;

  fs?: FileSystem;
  /** Who the guest is. Root unless given. */
  credentials?: Credentials;
  /**
   * With "beneath", the default, a path cannot leave the directory that it is looked up in. With "root", absolute paths,
   * absolute symlinks and `..` reach all of `fs`, as in a chroot.
   */
  resolve?: "beneath" | "root";
  /** Has the last word before a name goes. */
  beforeRemove?: BeforeRemove;
  /** How many descriptors the guest may hold, its first ones included. 65,536 unless given. */
  maxOpenFiles?: number;
  /** Gets one line, without a newline, for each call. */
  trace?: (line: string) => void;
}
