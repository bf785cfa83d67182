// A store that never changes, for tests that replace one of its methods.

const COMMON = { nlink: 1, uid: 0, gid: 0, size: 0, atimeNs: 0n, mtimeNs: 0n, ctimeNs: 0n };

export const STUB_ENTRIES = {
  file: { ...COMMON, ino: 2, mode: 0o100644 },
  link: { ...COMMON, ino: 3, mode: 0o120777 },
  sub: { ...COMMON, ino: 4, mode: 0o40777 },
  fifo: { ...COMMON, ino: 5, mode: 0o10666 },
  device: { ...COMMON, ino: 6, mode: 0o20666 },
};

/** Every directory holds `STUB_ENTRIES`, where "link" leads to "sub". Only `methods` can change anything. */
export function stubStore(methods = {}) {
  const directory = (attributes) => ({
    stat: () => attributes,
    lookup: (name) => STUB_ENTRIES[name],
    list: () => Object.entries(STUB_ENTRIES).map(([name, entry]) => ({ name, ...entry })),
    readlink: () => "sub",
    openDirectory: () => directory(STUB_ENTRIES.sub),
    close() {},
    ...methods,
  });
  return { open: () => directory({ ...STUB_ENTRIES.sub, ino: 1 }) };
}

/** A method that throws an error with this `code`, or with none. */
export function failing(code) {
  return () => {
    throw Object.assign(new Error("the store failed"), { code });
  };
}
