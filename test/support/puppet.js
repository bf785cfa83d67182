// A Wasm guest that makes whichever preview 1 call a test asks for. It is assembled here, byte by byte, so that it
// needs no compiler and runs in browsers too.

/** The parameters of each call. All of them return an errno, except `proc_exit`. */
export const PREVIEW1_CALLS = {
  args_get: "i32 i32",
  args_sizes_get: "i32 i32",
  environ_get: "i32 i32",
  environ_sizes_get: "i32 i32",
  clock_res_get: "i32 i32",
  clock_time_get: "i32 i64 i32",
  fd_advise: "i32 i64 i64 i32",
  fd_allocate: "i32 i64 i64",
  fd_close: "i32",
  fd_datasync: "i32",
  fd_fdstat_get: "i32 i32",
  fd_fdstat_set_flags: "i32 i32",
  fd_fdstat_set_rights: "i32 i64 i64",
  fd_filestat_get: "i32 i32",
  fd_filestat_set_size: "i32 i64",
  fd_filestat_set_times: "i32 i64 i64 i32",
  fd_pread: "i32 i32 i32 i64 i32",
  fd_prestat_get: "i32 i32",
  fd_prestat_dir_name: "i32 i32 i32",
  fd_pwrite: "i32 i32 i32 i64 i32",
  fd_read: "i32 i32 i32 i32",
  fd_readdir: "i32 i32 i32 i64 i32",
  fd_renumber: "i32 i32",
  fd_seek: "i32 i64 i32 i32",
  fd_sync: "i32",
  fd_tell: "i32 i32",
  fd_write: "i32 i32 i32 i32",
  path_create_directory: "i32 i32 i32",
  path_filestat_get: "i32 i32 i32 i32 i32",
  path_filestat_set_times: "i32 i32 i32 i32 i64 i64 i32",
  path_link: "i32 i32 i32 i32 i32 i32 i32",
  path_open: "i32 i32 i32 i32 i32 i64 i64 i32 i32",
  path_readlink: "i32 i32 i32 i32 i32 i32",
  path_remove_directory: "i32 i32 i32",
  path_rename: "i32 i32 i32 i32 i32 i32",
  path_symlink: "i32 i32 i32 i32 i32",
  path_unlink_file: "i32 i32 i32",
  poll_oneoff: "i32 i32 i32 i32",
  proc_exit: "i32",
  proc_raise: "i32",
  sched_yield: "",
  random_get: "i32 i32",
  sock_accept: "i32 i32 i32",
  sock_recv: "i32 i32 i32 i32 i32 i32",
  sock_send: "i32 i32 i32 i32 i32",
  sock_shutdown: "i32 i32",
};

/** Indexed by preview 1's numbers. Spelled out here, so that a wrong number in the core cannot agree with itself. */
export const ERRNO_NAMES = `SUCCESS E2BIG EACCES EADDRINUSE EADDRNOTAVAIL EAFNOSUPPORT EAGAIN EALREADY EBADF EBADMSG
  EBUSY ECANCELED ECHILD ECONNABORTED ECONNREFUSED ECONNRESET EDEADLK EDESTADDRREQ EDOM EDQUOT EEXIST EFAULT EFBIG
  EHOSTUNREACH EIDRM EILSEQ EINPROGRESS EINTR EINVAL EIO EISCONN EISDIR ELOOP EMFILE EMLINK EMSGSIZE EMULTIHOP
  ENAMETOOLONG ENETDOWN ENETRESET ENETUNREACH ENFILE ENOBUFS ENODEV ENOENT ENOEXEC ENOLCK ENOLINK ENOMEM ENOMSG
  ENOPROTOOPT ENOSPC ENOSYS ENOTCONN ENOTDIR ENOTEMPTY ENOTRECOVERABLE ENOTSOCK ENOTSUP ENOTTY ENXIO EOVERFLOW
  EOWNERDEAD EPERM EPIPE EPROTO EPROTONOSUPPORT EPROTOTYPE ERANGE EROFS ESPIPE ESRCH ESTALE ETIMEDOUT ETXTBSY EXDEV
  ENOTCAPABLE`.split(/\s+/);

const PAGE_SIZE = 65_536;
const MAX_PAGES = 65_536;
const SCRATCH_START = 1024;

const HEADER = [0x00, 0x61, 0x73, 0x6d, 0x01, 0x00, 0x00, 0x00];
const SECTION = { type: 1, import: 2, function: 3, memory: 5, export: 7, code: 10 };
const KIND = { function: 0, memory: 2 };
const TYPE = { i32: 0x7f, i64: 0x7e, function: 0x60 };
const LIMITS = { hasMaximum: 1, shared: 2 };
const OP = { end: 0x0b, call: 0x10, localGet: 0x20 };

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

const parametersOf = (call) => PREVIEW1_CALLS[call].split(" ").filter(Boolean);

function varint(value) {
  const bytes = [];
  for (; value > 0x7f; value >>>= 7) bytes.push(0x80 | (value & 0x7f));
  return [...bytes, value];
}

const sized = (bytes) => [...varint(bytes.length), ...bytes];
const counted = (items) => [...varint(items.length), ...items.flat()];
const identifier = (text) => sized(encoder.encode(text));

function functionType(call) {
  const results = call === "proc_exit" ? [] : [TYPE.i32];
  return [TYPE.function, ...sized(parametersOf(call).map((type) => TYPE[type])), ...sized(results)];
}

function forwardingBody(call, importIndex) {
  const noLocals = counted([]);
  const pushArguments = parametersOf(call).flatMap((_, index) => [OP.localGet, index]);
  return sized([...noLocals, ...pushArguments, OP.call, ...varint(importIndex), OP.end]);
}

/**
 * The guest's bytes: a reactor that exports each of the 46 calls under its own name. With `importMemory` it imports
 * `env.memory` and exports none.
 */
function puppetBytes({ pages = 4, maxPages = MAX_PAGES, importMemory = false, shared = false } = {}) {
  const calls = Object.keys(PREVIEW1_CALLS);
  const limits = [LIMITS.hasMaximum | (shared ? LIMITS.shared : 0), ...varint(pages), ...varint(maxPages)];
  const sections = {
    type: calls.map(functionType),
    import: calls.map((call, type) => [
      ...identifier("wasi_snapshot_preview1"),
      ...identifier(call),
      KIND.function,
      type,
    ]),
    function: calls.map((_, type) => [type]),
    memory: importMemory ? [] : [limits],
    export: calls.map((call, index) => [...identifier(call), KIND.function, ...varint(calls.length + index)]),
    code: calls.map(forwardingBody),
  };
  if (importMemory) sections.import.push([...identifier("env"), ...identifier("memory"), KIND.memory, ...limits]);
  else sections.export.push([...identifier("memory"), KIND.memory, 0]);
  const body = Object.entries(sections).flatMap(([name, items]) => [SECTION[name], ...sized(counted(items))]);
  return Uint8Array.from([...HEADER, ...body]);
}

const modules = new Map();

/** `puppetBytes(options)`, compiled once. */
function puppetModule(options = {}) {
  const key = JSON.stringify(options);
  if (!modules.has(key)) modules.set(key, new WebAssembly.Module(puppetBytes(options)));
  return modules.get(key);
}

/**
 * The guest, instantiated and initialized on `wasi`. Takes the options of `puppetBytes`.
 *
 *     const guest = new Puppet(wasi);
 *     guest.call("path_unlink_file", 3, ...guest.put("notes.txt")); // "SUCCESS", "ENOENT", ...
 */
export class Puppet {
  #next = SCRATCH_START;

  constructor(wasi, options = {}) {
    const { pages = 4, maxPages = MAX_PAGES, importMemory = false, shared = false } = options;
    const memory = importMemory ? new WebAssembly.Memory({ initial: pages, maximum: maxPages, shared }) : undefined;
    this.instance = new WebAssembly.Instance(puppetModule(options), { ...wasi.getImportObject(), env: { memory } });
    /** The bare calls, which take bigints for 64-bit parameters and return errno numbers. */
    this.exports = this.instance.exports;
    this.memory = memory ?? this.exports.memory;
    if (importMemory) wasi.finalizeBindings(this.instance, { memory });
    else wasi.initialize(this.instance);
  }

  /** Makes a call and returns the name of its errno, or "SUCCESS". Numbers will do for 64-bit parameters. */
  call(name, ...args) {
    const types = parametersOf(name);
    if (args.length !== types.length)
      throw new TypeError(`${name} takes ${types.length} arguments, not ${args.length}`);
    const errno = this.exports[name](...args.map((arg, index) => (types[index] === "i64" ? BigInt(arg) : arg)));
    return ERRNO_NAMES[errno] ?? `errno ${errno}`;
  }

  /** Like `call`, but a failure throws an error whose `code` is the errno's name. */
  must(name, ...args) {
    const code = this.call(name, ...args);
    if (code !== "SUCCESS") throw Object.assign(new Error(`${name}: ${code}`), { code });
  }

  /** Like `must`, for a call whose last parameter points at its result. Returns that address, to be read. */
  result(name, ...args) {
    const LARGEST_RESULT = 64;
    const address = this.reserve(LARGEST_RESULT);
    this.must(name, ...args, address);
    return address;
  }

  /** The address of `size` zeroed bytes. Scratch space is a ring over the first 4 pages, so old addresses are reused. */
  reserve(size) {
    const end = Math.min(this.memory.buffer.byteLength, 4 * PAGE_SIZE);
    if (SCRATCH_START + size > end) throw new RangeError(`${size} bytes do not fit in the puppet's scratch space`);
    const address = this.#next + size > end ? SCRATCH_START : this.#next;
    this.#next = address + Math.ceil(size / 8) * 8;
    new Uint8Array(this.memory.buffer, address, size).fill(0);
    return address;
  }

  /** Copies a string or bytes into the guest, at `address` if given. Returns `[address, length]`. */
  put(data, address) {
    const bytes = typeof data === "string" ? encoder.encode(data) : data;
    address ??= this.reserve(bytes.length);
    new Uint8Array(this.memory.buffer, address, bytes.length).set(bytes);
    return [address, bytes.length];
  }

  /** Builds an iovec array of `[address, length]` pairs. Returns `[address, count]`. */
  iovecs(...buffers) {
    const [address] = this.put(new Uint8Array(Uint32Array.from(buffers.flat()).buffer));
    return [address, buffers.length];
  }

  get view() {
    return new DataView(this.memory.buffer);
  }

  u8(address) {
    return this.view.getUint8(address);
  }

  u16(address) {
    return this.view.getUint16(address, true);
  }

  u32(address) {
    return this.view.getUint32(address, true);
  }

  u64(address) {
    return this.view.getBigUint64(address, true);
  }

  /** Returns a copy of the guest's bytes, which is not shared even if the guest's memory is. */
  bytes(address, length) {
    return new Uint8Array(this.memory.buffer, address, length).slice();
  }

  text(address, length) {
    return decoder.decode(this.bytes(address, length));
  }

  filestat(address) {
    return {
      dev: this.u64(address),
      ino: this.u64(address + 8),
      filetype: this.u8(address + 16),
      nlink: this.u64(address + 24),
      size: this.u64(address + 32),
      atim: this.u64(address + 40),
      mtim: this.u64(address + 48),
      ctim: this.u64(address + 56),
    };
  }

  fdstat(address) {
    return {
      filetype: this.u8(address),
      flags: this.u16(address + 2),
      rightsBase: this.u64(address + 8),
      rightsInheriting: this.u64(address + 16),
    };
  }

  /** The whole entries among the `length` bytes that `fd_readdir` wrote. */
  dirents(address, length) {
    const DIRENT_SIZE = 24;
    const entries = [];
    for (let at = address; at + DIRENT_SIZE <= address + length;) {
      const nameLength = this.u32(at + 16);
      if (at + DIRENT_SIZE + nameLength > address + length) break;
      const name = this.text(at + DIRENT_SIZE, nameLength);
      entries.push({ next: this.u64(at), ino: this.u64(at + 8), filetype: this.u8(at + 20), name });
      at += DIRENT_SIZE + nameLength;
    }
    return entries;
  }
}
