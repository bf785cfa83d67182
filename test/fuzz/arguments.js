// Draws arguments for preview 1's calls: mostly ones that get past the first check, often ones at an edge, and
// sometimes any bits at all.

const NAMES = [
  "a",
  "b",
  "d",
  "e",
  "file",
  "up",
  "abs",
  "loop",
  "fifo",
  "zero",
  "full",
  "tmp",
  "ro",
  "store",
  ".",
  "..",
];
const ODD_NAMES = [
  "outside",
  "secret",
  "",
  "\0",
  "\n",
  "n".repeat(33),
  "n".repeat(255),
  "n".repeat(256),
  "../".repeat(9),
];
const EDGES_32 = [0, 1, 2, 255, 256, 1024, 1025, 4095, 4096, 65_535, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 100, 2 ** 32 - 1];
const EDGES_64 = [0n, 1n, 2n, 3n, 4095n, 4096n, 2n ** 18n, 2n ** 31n, 2n ** 32n, 2n ** 40n, 2n ** 63n - 1n, 2n ** 63n];
const PREOPEN = 3;
const SUBSCRIPTION_BYTES = 48;
const ALL_RIGHTS = 2n ** 30n - 1n;
const WRITE_RIGHT = 1n << 6n;

/** Each word names a method of `Arguments`. The number is how often the call is drawn. */
export const CALLS = {
  args_get: [1, "pointer pointer"],
  args_sizes_get: [1, "pointer pointer"],
  environ_get: [1, "pointer pointer"],
  environ_sizes_get: [1, "pointer pointer"],
  clock_res_get: [1, "small pointer"],
  clock_time_get: [1, "small offset pointer"],
  fd_advise: [1, "fd offset offset small"],
  fd_allocate: [3, "fd offset offset"],
  fd_close: [5, "fd"],
  fd_datasync: [1, "fd"],
  fd_fdstat_get: [1, "fd pointer"],
  fd_fdstat_set_flags: [2, "fd flags"],
  fd_fdstat_set_rights: [3, "fd rights rights"],
  fd_filestat_get: [2, "fd pointer"],
  fd_filestat_set_size: [4, "fd offset"],
  fd_filestat_set_times: [2, "fd offset offset flags"],
  fd_pread: [4, "fd iovecs offset pointer"],
  fd_prestat_get: [1, "directory pointer"],
  fd_prestat_dir_name: [1, "directory buffer"],
  fd_pwrite: [8, "fd iovecs offset pointer"],
  fd_read: [5, "fd iovecs pointer"],
  fd_readdir: [6, "directory buffer offset pointer"],
  fd_renumber: [1, "fd fd"],
  fd_seek: [4, "fd offset small pointer"],
  fd_sync: [1, "fd"],
  fd_tell: [1, "fd pointer"],
  fd_write: [10, "fd iovecs pointer"],
  path_create_directory: [10, "directory path"],
  path_filestat_get: [3, "directory lookup path pointer"],
  path_filestat_set_times: [3, "directory lookup path offset offset flags"],
  path_link: [8, "directory lookup path directory path"],
  path_open: [40, "directory lookup path flags rights rights flags pointer"],
  path_readlink: [2, "directory path buffer pointer"],
  path_remove_directory: [8, "directory path"],
  path_rename: [15, "directory path directory path"],
  path_symlink: [6, "path directory path"],
  path_unlink_file: [12, "directory path"],
  poll_oneoff: [3, "subscriptions pointer"],
  proc_exit: [1, "small"],
  proc_raise: [1, "small"],
  sched_yield: [1, ""],
  random_get: [1, "buffer"],
  sock_accept: [1, "fd flags pointer"],
  sock_recv: [1, "fd iovecs flags pointer pointer"],
  sock_send: [1, "fd iovecs flags pointer"],
  sock_shutdown: [1, "fd small"],
};

export class Arguments {
  #random;
  #guest;
  #end;

  constructor(random, guest) {
    this.#random = random;
    this.#guest = guest;
    this.#end = guest.memory.buffer.byteLength;
  }

  for(call) {
    const kinds = CALLS[call][1].split(" ").filter(Boolean);
    const args = kinds.flatMap((kind) => this[kind]());
    if (call === "poll_oneoff") this.#preventSleep(args);
    return args;
  }

  fd() {
    const random = this.#random;
    // Mostly sparing the preopen, and preferring what is open, keeps a run from ending in nothing but EBADF.
    if (random.chance(0.01)) return random.below(PREOPEN + 1);
    const candidates = Array.from({ length: 8 }, () => PREOPEN + 1 + random.below(8));
    return this.#usually(() => candidates.find((fd) => this.#isOpen(fd)) ?? candidates[0]);
  }

  directory() {
    return this.#random.chance(0.85) ? PREOPEN : this.fd();
  }

  small() {
    return this.#usually(() => this.#random.below(5));
  }

  lookup() {
    return this.#usually(() => this.#random.below(2));
  }

  flags() {
    return this.#usually(() => this.#random.flags([1, 0.6], [2, 0.05], [4, 0.15], [8, 0.1], [16, 0.01]));
  }

  rights() {
    const random = this.#random;
    if (random.chance(0.85)) return random.pick([ALL_RIGHTS, ALL_RIGHTS, ALL_RIGHTS & ~WRITE_RIGHT]);
    return random.chance(0.5) ? 0n : this.#any64();
  }

  /** Also a size, a time or a cookie. */
  offset() {
    const random = this.#random;
    if (random.chance(0.6)) return BigInt(random.below(random.pick([8, 300, 20_000])));
    return random.chance(0.7) ? random.pick(EDGES_64) - BigInt(random.below(3)) : this.#any64();
  }

  pointer() {
    return this.#usually(() => this.#guest.reserve(64));
  }

  buffer() {
    const length = this.#random.below(this.#random.pick([20, 500, 10_000]));
    return this.#perturb([this.#random.below(this.#end - length), length]);
  }

  path() {
    const random = this.#random;
    const name = () => random.pick(random.chance(0.95) ? NAMES : ODD_NAMES);
    const names = Array.from({ length: random.pick([1, 1, 1, 1, 2, 2, 3, 6]) }, name);
    const text = (random.chance(0.03) ? "/" : "") + names.join("/") + (random.chance(0.05) ? "/" : "");
    return this.#perturb(this.#guest.put(random.chance(0.002) ? text.padStart(4090 + random.below(9), "./") : text));
  }

  iovecs() {
    const count = this.#random.pick([0, 1, 1, 1, 2, 5]);
    return this.#perturb(this.#guest.iovecs(...Array.from({ length: count }, () => this.buffer())));
  }

  /** The input, the output and their count. */
  subscriptions() {
    const count = this.#random.below(5);
    const words = Array.from({ length: count }, () => {
      const [type, fdOrClock] = [this.#usually(() => this.#random.below(3)), this.#random.below(8)];
      return [this.#any32(), 0, type, 0, fdOrClock, 0, this.#any32(), this.#any32(), 0, 0, this.small(), 0];
    });
    const [input] = this.#guest.put(new Uint8Array(Uint32Array.from(words.flat()).buffer));
    return this.#perturb([input, this.#guest.reserve(32 * count), count]);
  }

  /** A guest may sleep for as long as it likes, so one subscription becomes a clock that has already run out. */
  #preventSleep([input, , count]) {
    if (count > 0 && input + SUBSCRIPTION_BYTES <= this.#end)
      this.#guest.put(new Uint8Array(SUBSCRIPTION_BYTES), input);
  }

  #isOpen(fd) {
    return this.#guest.call("sock_shutdown", fd, 0) !== "EBADF";
  }

  #perturb(values) {
    return values.map((value) => this.#usually(() => value));
  }

  #usually(draw) {
    return this.#random.chance(0.97) ? draw() : this.#any32();
  }

  #any32() {
    const random = this.#random;
    if (random.chance(0.3)) return random.pick(EDGES_32);
    return random.chance(0.5) ? this.#end + 8 - random.below(80) : random.below(random.pick([this.#end, 2 ** 32]));
  }

  #any64() {
    return (BigInt(this.#random.below(2 ** 32)) << 32n) | BigInt(this.#random.below(2 ** 32));
  }
}
