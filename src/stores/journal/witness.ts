/** The process that is applying or recovering, as a journal records it. Version 1 has only the first three fields. */
export interface Holder {
  pid: number;
  /** When its machine started, in seconds since 1970. After a restart the same pid is another process. */
  bootTime: number;
  /** A random number that tells the threads of one process apart. */
  thread: number;
  /** A digest of the machine's name and id, which a restart does not change. */
  machine?: string;
  /** On Linux, the running kernel's random id. All containers on a machine share it. */
  kernel?: string;
  /** On Linux, the namespace in which `pid` is this process. */
  pids?: string;
  /** The device that the process sees the journal on, if /proc shows that it has the journal open. */
  device?: string;
  /** The journal is on a disk of the holder's own machine. */
  isLocal?: boolean;
  /** The holder has locked the journal, and the kernel drops that lock when the holder ends. */
  hasLock?: boolean;
}

/** Only a holder that is proved to be dead may be recovered after. */
export type Life = "alive" | "dead" | "unknown";

/** What the operating system can tell about an open journal, whichever store it is in. A browser has no witness. */
export interface Witness {
  /** Whether the journal is on a disk of this machine that keeps Linux's modes. */
  readonly isLocal: boolean;
  /** Shows other processes that this thread is at work on the journal, until `close`. Gives the holder to record. */
  hold(): Holder;
  /** Whether another process has locked the journal, which proves that it is alive. */
  isLocked(): boolean | undefined;
  lifeOf(holder: Holder): Life;
  close(): void;
}
