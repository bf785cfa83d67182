// Directory handles in memory, with Chromium's rules, so that Node can make any step fail or never end. A handle is only
// a path. The bytes of a writer reach the file when it is closed. An open handle or writer locks its file.

const fail = (name) => {
  throw new DOMException(`the fake folder says ${name}`, name);
};
const join = (directory, name) => (directory ? `${directory}/${name}` : name);
const nameOf = (path) => path.slice(path.lastIndexOf("/") + 1);
const parentOf = (path) => path.slice(0, Math.max(0, path.lastIndexOf("/")));

function resized(bytes, size) {
  const copy = new Uint8Array(size);
  copy.set(bytes.subarray(0, size));
  return copy;
}

function patched(old, bytes, position) {
  const copy = resized(old, Math.max(old.length, position + bytes.length));
  copy.set(bytes, position);
  return copy;
}

export class FakeFolder {
  /** `{ path, bytes, lastModified }` by path. A directory has no bytes. */
  #entries = new Map([["", { path: "" }]]);
  #locks = new Map();
  #clock = 1_700_000_000_000;
  /** "readwrite", "read" or "none". */
  permission = "readwrite";
  /** Called with the name of each call that waits. It may throw, or return a promise to wait for. */
  beforeStep = () => {};
  /** The names that the browser refuses, and leaves out of listings. */
  refused = /\\/;

  /** `tree` has each file's text, and null for each directory. The options say what the browser and the disk offer. */
  constructor(tree = {}, { inPlace = false, move = true, ignoresCase = false } = {}) {
    Object.assign(this, { inPlace, move, ignoresCase, handle: this.#directory("") });
    for (const [path, text] of Object.entries(tree)) this.put(path, text);
  }

  get tree() {
    const entries = [...this.#entries.values()].slice(1);
    return Object.fromEntries(entries.map(({ path, bytes }) => [path, bytes ? Buffer.from(bytes).toString() : null]));
  }

  get lockCount() {
    return [...this.#locks.values()].flat().length;
  }

  /** Changes the folder as another program would. */
  put(path, contents) {
    if (!this.#get(parentOf(path))) this.put(parentOf(path), null);
    const spelt = this.#get(path)?.path ?? join(this.#get(parentOf(path)).path, nameOf(path));
    const bytes = typeof contents === "string" ? new TextEncoder().encode(contents) : (contents ?? undefined);
    this.#entries.set(this.#key(path), { path: spelt, bytes, lastModified: ++this.#clock });
  }

  delete(path) {
    this.#entries.delete(this.#key(path));
  }

  /** Returns what unlocks. */
  lock(path, kind = "exclusive") {
    const holders = this.#locks.get(this.#key(path)) ?? [];
    if (holders.some((held) => held !== kind || held === "exclusive")) fail("NoModificationAllowedError");
    this.#locks.set(this.#key(path), holders);
    holders.push(kind);
    return () => holders.pop();
  }

  #key(path) {
    return this.ignoresCase ? path.normalize().toLowerCase() : path;
  }

  #get(path) {
    return this.#entries.get(this.#key(path));
  }

  #existing(path, isFile) {
    const entry = this.#get(path) ?? fail("NotFoundError");
    return isFile === undefined || isFile === !!entry.bytes ? entry : fail("TypeMismatchError");
  }

  #below(path) {
    const own = this.#existing(path, false).path;
    return [...this.#entries.values()].filter((entry) => entry.path && parentOf(entry.path) === own);
  }

  #child(path, name) {
    if (this.refused.test(name)) throw new TypeError("Name is not allowed.");
    this.#existing(path, false);
    return join(path, name.toWellFormed());
  }

  async #step(call, changes) {
    await this.beforeStep(call);
    if (this.permission === "none" || (changes && this.permission === "read")) fail("NotAllowedError");
  }

  #directory(path) {
    const get = async (name, create, isFile) => {
      await this.#step(create ? "create" : "get", create);
      const child = this.#child(path, name);
      if (create && !this.#get(child)) this.put(child, isFile ? "" : null);
      this.#existing(child, isFile);
      return isFile ? this.#file(child) : this.#directory(child);
    };
    const list = async () => {
      await this.#step("entries");
      const shown = this.#below(path).filter((entry) => !this.refused.test(nameOf(entry.path)));
      return shown.map(({ path, bytes }) => [nameOf(path), bytes ? this.#file(path) : this.#directory(path)]);
    };
    return {
      kind: "directory",
      queryPermission: async () => (this.permission === "readwrite" ? "granted" : "prompt"),
      getFileHandle: (name, options) => get(name, options?.create, true),
      getDirectoryHandle: (name, options) => get(name, options?.create, false),
      async *entries() {
        yield* await list();
      },
      removeEntry: async (name) => {
        await this.#step("removeEntry", true);
        const child = this.#child(path, name);
        this.lock(child)();
        if (!this.#existing(child).bytes && this.#below(child).length) fail("InvalidModificationError");
        this.delete(child);
      },
      childPath: (name) => this.#child(path, name),
    };
  }

  #file(path) {
    const move = async (directory, name) => {
      await this.#step("move", true);
      const [entry, target] = [this.#existing(path, true), directory.childPath(name)];
      for (const locked of [path, target]) this.lock(locked)();
      if (this.#get(target) && !this.#get(target).bytes) fail("InvalidModificationError");
      this.put(target, entry.bytes);
      this.#get(target).lastModified = entry.lastModified;
      this.delete(path);
      path = target;
    };
    return {
      kind: "file",
      getFile: () => this.#snapshot(path),
      createWritable: (options) => this.#writer(path, options),
      ...(this.move && { move }),
      ...(this.inPlace && { createSyncAccessHandle: (options) => this.#access(path, options) }),
    };
  }

  async #snapshot(path) {
    await this.#step("getFile");
    const entry = this.#existing(path);
    const read = async (start, end) => {
      await this.#step("read");
      return this.#get(path) === entry ? entry.bytes.slice(start, end).buffer : fail("NotReadableError");
    };
    // Chromium gives a `File` for a directory too.
    const { bytes = [], lastModified } = entry;
    return { size: bytes.length, lastModified, slice: (start, end) => ({ arrayBuffer: () => read(start, end) }) };
  }

  async #writer(path, { keepExistingData }) {
    await this.#step("createWritable", true);
    let bytes = keepExistingData ? this.#existing(path, true).bytes : new Uint8Array();
    const unlock = this.lock(path, "writer");
    this.put(`${path}.crswap`, "");
    let isOpen = true;
    const end = () => {
      if (isOpen) unlock();
      isOpen = false;
      this.delete(`${path}.crswap`);
    };
    const step = (call, act) => this.#step(call, true).then(act);
    return {
      write: ({ data, position }) => step("write", () => (bytes = patched(bytes, data, position))),
      truncate: (size) => step("truncate", () => (bytes = resized(bytes, size))),
      close: () => step("close", () => this.put(path, bytes)).finally(end),
      abort: async () => end(),
    };
  }

  async #access(path, { mode = "exclusive" } = {}) {
    await this.#step("createSyncAccessHandle", true);
    const bytes = () => this.#existing(path, true).bytes;
    bytes();
    return {
      close: this.lock(path, mode),
      getSize: () => bytes().length,
      flush: () => void this.beforeStep("flush"),
      truncate: (size) => this.put(path, resized(bytes(), size)),
      write: (data, { at }) => (this.put(path, patched(bytes(), data, at)), data.length),
      read(buffer, { at }) {
        const part = bytes().subarray(at, at + buffer.length);
        buffer.set(part);
        return part.length;
      },
    };
  }
}
