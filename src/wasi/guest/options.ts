import type { Credentials } from "../../core/credentials.js";
import type { BeforeOpen, BeforeRemove } from "../../core/supervision.js";
import type { FileSystem } from "../../fs/file-system.js";
import type { InputOption, OutputOption } from "../../io/streams.js";

export const MOST_OPEN_FILES = 2 ** 28;
/** A filesystem has room for 1,024 threads in all. */
export const MOST_THREADS = 1000;

/** The options that the `WASI` of every version takes. */
export interface GuestOptions {
  /** The first is the program's name. */
  args?: readonly string[];
  /** Variables whose value is `undefined` are left out. */
  env?: Readonly<Record<string, string | undefined>>;
  /**
   * The directory that the guest starts in, by the guest's own name for it. It is passed as the variable `PWD`, and to a
   * component as `initial-cwd` too. Programs built on wasi-libc read neither, and start in "/".
   */
  cwd?: string;
  /** Maps the guest's name for a directory to a path in `fs`, or without `fs` to a directory of the host. */
  preopens?: Readonly<Record<string, string>>;
  /** When false, the guest's exit ends the Node process. True unless given. */
  returnOnExit?: boolean;
  stdin?: InputOption;
  stdout?: OutputOption;
  stderr?: OutputOption;
  /** Makes standard streams that are functions or web streams look like a terminal, so that `isatty` is true. */
  terminal?: boolean;

  /** The filesystem that the guest sees. Without it, a new one is made. */
  fs?: FileSystem;
  /** The new filesystem's limit on file content. With `fs`, an error unless `fs` has this limit or a lower one. */
  maxBytes?: number;
  /** The same for the limit on inodes. */
  maxInodes?: number;
  /** Who the guest is. Root unless given. */
  credentials?: Credentials;
  /**
   * With "beneath", the default, a path cannot leave the directory that it is looked up in. With "root", absolute paths,
   * absolute symlinks and `..` reach all of `fs`, as in a chroot.
   */
  resolve?: "beneath" | "root";
  /** Called before the guest deletes, renames or replaces a name. It can refuse by returning an errno name. */
  beforeRemove?: BeforeRemove;
  /** Called before the guest opens, creates or hard-links a file. It can refuse by returning an errno name. */
  beforeOpen?: BeforeOpen;
  /** How many descriptors the guest may hold, its standard streams and preopens included. 65,536 unless given. */
  maxOpenFiles?: number;
  /** Gets one line, without a newline, for each call. */
  trace?: (line: string) => void;
}
