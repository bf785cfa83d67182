import { FileSystem, WASI, WASIPreview2, WASIPreview3, addDevices, run, verify } from "#checked";
import { expect, test } from "vitest";
import { STORES, fill, mounted } from "../stores/support.js";
import { codeOf } from "../support/code-of.js";
import { OFLAGS, RIGHTS, guestOn } from "../support/guest-on.js";
import { hostOn, outcome } from "../wasi/preview2/host.js";
import { threaded } from "../worker/guests.js";

const TREE = { "/home/d/file": "text" };
const READ_ONLY = { rights: RIGHTS.all & ~RIGHTS.write };
const WRITE_ONLY = { rights: RIGHTS.all & ~RIGHTS.read };

const summarize = ({ operation, path, type, ...flags }) =>
  [operation, path, type, ...Object.keys(flags).filter((flag) => flags[flag])].join(" ");

/** A guest in /home, whose hook records each event and then leaves the answer to `answer`. */
function watched(answer = () => {}, options = {}, files = TREE) {
  const [events, lines] = [[], []];
  const setup = guestOn(files, {
    preopens: { "/": "/home" },
    beforeOpen: (event) => (events.push(summarize(event)), answer(event, setup)),
    trace: (line) => lines.push(line),
    ...options,
  });
  return { ...setup, events, lines };
}

const link = (guest, from, to) => guest.call("path_link", 3, 0, ...guest.put(from), 3, ...guest.put(to));

test("sees the resolved path and what is asked, once for each call", () => {
  const { fs, guest, events } = watched();
  fs.symlinkSync("d/file", "/home/link");
  fs.symlinkSync("d/new", "/home/dangling");
  guest.open("d/../link", 0, READ_ONLY);
  guest.open("file", OFLAGS.creat, { dirfd: guest.open("d/", OFLAGS.directory), ...WRITE_ONLY });
  guest.open("link", OFLAGS.trunc, READ_ONLY);
  guest.open("dangling", OFLAGS.creat);
  link(guest, "d/file", "other");
  expect(events).toEqual([
    "open /home/d/file file exists read",
    "open /home/d directory exists read",
    "open /home/d/file file exists write create",
    "open /home/d/file file exists read write truncate",
    "open /home/d/new file read write create",
    "link /home/d/file file exists read write",
  ]);
});

test("is not asked about a preopen, a call that Linux refuses, or the host's own", () => {
  const { fs, guest, events } = watched(undefined, { credentials: { uid: 1000 } });
  const opens = [["missing"], ["d/file"], ["d/new", OFLAGS.creat], ["d/file", OFLAGS.creat | OFLAGS.excl], ["d"]];
  expect(opens.map((args) => codeOf(() => guest.open(...args)))).toEqual([
    "ENOENT",
    "EACCES",
    "EACCES",
    "EEXIST",
    "EISDIR",
  ]);
  fs.readFileSync("/home/d/file");
  expect(events).toEqual([]);
});

test.each(["memory", ...Object.keys(STORES)])("a refusal on %s empties, makes and links nothing", (kind) => {
  const backing = STORES[kind]?.();
  if (backing) fill(backing, { "d/file": "text" });
  const files = backing ? mounted(backing.store, { path: "/home" }) : TREE;
  const { fs, guest, lines } = watched(({ write, create }) => (write || create ? "EROFS" : undefined), {}, files);
  const opens = [
    ["d/file", OFLAGS.trunc],
    ["d/file", OFLAGS.trunc, READ_ONLY],
    ["d/new", OFLAGS.creat, READ_ONLY],
  ];
  const results = [...opens.map((args) => codeOf(() => guest.open(...args))), link(guest, "d/file", "other")];
  expect(results).toEqual(Array(4).fill("EROFS"));
  expect([fs.toJSON(), fs.openFiles().length]).toEqual([TREE, 1]);
  expect(lines[0]).toContain("= EROFS (beforeOpen refused /home/d/file)");
  expect(guest.read(guest.open("d/file", 0, READ_ONLY), 9)).toHaveLength(4);
  verify(fs);
});

test.each([
  [() => JSON.parse("{"), "beforeOpen threw"],
  [async () => {}, "beforeOpen returned a promise"],
  [() => "no", 'beforeOpen returned "no"'],
])("a hook that gives no proper answer refuses with EIO (%#)", (answer, reason) => {
  const { guest, lines } = watched(answer);
  expect([codeOf(() => guest.open("d/file")), lines]).toEqual(["EIO", [expect.stringContaining(reason)]]);
});

test("is asked again if the path has come to name another file", () => {
  const { fs, guest } = watched(({ path }) => {
    if (path === "/home/d/file") return "EPERM";
    fs.symlinkSync("d/file", "/home/new");
  });
  expect([
    codeOf(() => guest.open("new", OFLAGS.creat | OFLAGS.trunc)),
    fs.readFileSync("/home/d/file", "utf8"),
  ]).toEqual(["EPERM", "text"]);
});

test("a hook that keeps replacing the file ends in EBUSY", () => {
  const { fs, guest } = watched(({ path }) => (fs.unlinkSync(path), fs.writeFileSync(path, "")));
  expect(codeOf(() => guest.open("d/file"))).toBe("EBUSY");
});

test("sees both /dev/stdout and the file that the guest has put there", () => {
  const fs = FileSystem.fromJSON(TREE);
  addDevices(fs);
  const { guest, events } = watched(undefined, { preopens: { "/": "/" } }, fs);
  guest.must("fd_renumber", guest.open("home/d/file"), 1);
  guest.open("dev/stdout", OFLAGS.trunc, WRITE_ONLY);
  expect(events.slice(1)).toEqual([
    "open /dev/stdout special exists write truncate",
    "open /home/d/file file exists write truncate",
  ]);
});

test("each hook hears only of its own calls", () => {
  const removed = [];
  const { guest, events } = watched(undefined, { beforeRemove: ({ path }) => void removed.push(path) });
  guest.open("new", OFLAGS.creat);
  guest.unlink("d/file");
  expect([events, removed]).toEqual([["open /home/new file read write create"], ["/home/d/file"]]);
});

test.each([
  ["0.2", WASIPreview2],
  ["0.3", WASIPreview3],
])("guards a component of WASI %s", (_, Host) => {
  const beforeOpen = ({ write }) => (write ? "EACCES" : undefined);
  const { fs, root } = hostOn(TREE, { beforeOpen }, Host);
  const calls = [
    () => root.openAt({}, "home/d/file", { truncate: true }, { write: true }),
    () => root.linkAt({}, "home/d/file", root, "other"),
    () => root.openAt({}, "home/d/file", {}, { read: true }),
  ];
  expect([calls.map(outcome), fs.toJSON()]).toEqual([["access", "access", "ok"], TREE]);
});

test("may be async under run, and a method of the options", async () => {
  const fs = FileSystem.fromJSON({ "/hello": "text" }).fork({ shared: true });
  const guest = threaded(`(call $exit (call $path_open (i32.const 3) (i32.const 0) (i32.const 256) (i32.const 5)
    (i32.const ${OFLAGS.trunc}) (i64.const ${RIGHTS.write}) (i64.const 0) (i32.const 0) (i32.const 512)))`);
  const options = {
    fs,
    preopens: { "/": "/" },
    refusal: "EPERM",
    async beforeOpen({ truncate }) {
      return truncate && this.refusal;
    },
  };
  const EPERM = 63;
  expect([await run(guest, options), fs.toJSON()]).toEqual([EPERM, { "/hello": "text" }]);
});

test("is refused where it would have no effect", () => {
  const beforeOpen = () => {};
  expect(() => new WASI({ beforeOpened: beforeOpen })).toThrow('did you mean "beforeOpen"?');
  expect(() => new FileSystem().process({ beforeOpen })).toThrow("belongs in new WASI()");
});
