// OPFS and Web Locks in memory, so that Node can stop a save or make it fail at every step.

const notFound = () => new DOMException("no such entry", "NotFoundError");
/** Chromium charges the quota about this much for each name. */
const NAME_COST = 200;

export class FakeStorage {
  /** The bytes of each file, and null for each folder, by path. */
  entries;
  /** Called before each change to `entries`. It may throw, or return a promise to wait for. */
  beforeStep = () => {};
  quota = Infinity;
  bytesWritten = 0;
  #locked = new Set();

  constructor(entries = []) {
    this.entries = new Map(entries);
  }

  get size() {
    return [...this.entries.values()].reduce((total, bytes) => total + NAME_COST + (bytes?.length ?? 0), 0);
  }

  /** Makes this the storage that the next `PersistentFileSystem.open` finds. */
  install() {
    const locks = { request: (name, _options, use) => this.#withLock(name, use) };
    const storage = { getDirectory: async () => this.#folder("") };
    Object.defineProperty(globalThis, "navigator", { value: { locks, storage }, configurable: true });
    globalThis.FileSystemFileHandle = { prototype: { createWritable() {} } };
    return this;
  }

  /** What the next tab would find if this one died now. */
  copy() {
    return new FakeStorage(this.entries);
  }

  /** Removes the paths that match, as a user or the site's own code might. */
  clear(pattern = /^/) {
    for (const path of this.entries.keys()) if (pattern.test(path)) this.entries.delete(path);
  }

  /** Chromium gives new tabs locks of their own once a site's storage has been cleared. */
  forgetLocks() {
    this.#locked = new Set();
  }

  async #withLock(name, use) {
    if (this.#locked.has(name)) return use(null);
    this.#locked.add(name);
    await use({});
    this.#locked.delete(name);
  }

  async #set(path, bytes) {
    await this.beforeStep();
    this.#checkFolder(path.replace(/[^/]*$/, ""));
    this.entries.set(path, bytes);
  }

  /** As in Chromium, a handle is only a path. */
  #checkFolder(prefix) {
    if (prefix && !this.entries.has(prefix.slice(0, -1))) throw notFound();
  }

  #checkRoom(bytes) {
    if (this.size + NAME_COST + bytes > this.quota) throw new DOMException("full", "QuotaExceededError");
  }

  #folder(prefix) {
    const find = async (name, { create } = {}, initial) => {
      if (this.entries.has(prefix + name)) return prefix + name;
      if (!create) throw notFound();
      this.#checkRoom(0);
      await this.#set(prefix + name, initial);
      return prefix + name;
    };
    const below = (path) => [...this.entries.keys()].filter((other) => other.startsWith(path));
    return {
      getDirectoryHandle: async (name, options) => this.#folder(`${await find(name, options, null)}/`),
      getFileHandle: async (name, options) => this.#file(await find(name, options, new Uint8Array()), name),
      keys: () => {
        this.#checkFolder(prefix);
        return below(prefix).flatMap((path) => (path.includes("/", prefix.length) ? [] : path.slice(prefix.length)));
      },
      removeEntry: async (name) => {
        for (const path of [...below(`${await find(name)}/`), prefix + name]) {
          await this.beforeStep();
          this.entries.delete(path);
        }
      },
    };
  }

  #file(path, name) {
    let draft;
    const stream = {
      write: async (bytes) => {
        this.#checkRoom(bytes.length);
        this.bytesWritten += bytes.length;
        draft = bytes.slice();
      },
      // As in WebKit, the draft is copied over the file. A disk writes its first 4 KiB at once.
      close: async () => {
        await this.#set(path, new Uint8Array());
        if (draft.length > 4096) await this.#set(path, draft.subarray(0, 4096));
        await this.#set(path, draft);
        await this.beforeStep();
      },
      abort: async () => {},
    };
    return {
      createWritable: async () => stream,
      getFile: async () => {
        if (!this.entries.has(path)) throw notFound();
        return new File([this.entries.get(path)], name);
      },
    };
  }
}
