import { verify } from "#checked";
import { runInNewContext } from "node:vm";
import { expect, test } from "vitest";
import { OFLAGS, guestOn } from "../support/guest-on.js";

const TREE = { "/home/d/file": "x", "/home/d/other": "y", "/home/empty": null };

/** A guest in /home, whose hook records each event and then leaves the answer to `answer`. */
function watched(answer = () => {}, options = {}) {
  const events = [];
  const lines = [];
  const setup = guestOn(TREE, {
    preopens: { "/": "/home" },
    beforeRemove: (event) => (events.push(event), answer(event, setup)),
    trace: (line) => lines.push(line),
    ...options,
  });
  return { ...setup, events, lines };
}

test("sees each name that goes, by its resolved path, while it is still there", () => {
  const present = [];
  const { fs, guest, events } = watched(({ path }) => void present.push(fs.existsSync(path)));
  fs.symlinkSync("d", "/home/link");
  fs.writeFileSync("/home/d/third", "");
  const dirfd = guest.open("d", OFLAGS.directory);

  guest.unlink("empty/..//link/./third");
  guest.unlink("link");
  guest.rename("d/file", "d/other");
  guest.rename("d/", "moved");
  guest.unlink("other", dirfd);
  guest.rmdir("empty///");
  expect(events).toEqual([
    { operation: "unlink", path: "/home/d/third", type: "file" },
    { operation: "unlink", path: "/home/link", type: "symlink" },
    { operation: "rename", path: "/home/d/file", type: "file", destination: "/home/d/other" },
    { operation: "replace", path: "/home/d/other", type: "file" },
    { operation: "rename", path: "/home/d", type: "directory", destination: "/home/moved" },
    { operation: "unlink", path: "/home/moved/other", type: "file" },
    { operation: "rmdir", path: "/home/empty", type: "directory" },
  ]);
  expect(present).toEqual(events.map(() => true));
  expect(fs.toJSON()).toEqual({ "/home/moved": null });
});

test("is not asked about a call that Linux refuses, one that removes nothing, or the host's own", () => {
  const { fs, guest, events } = watched();
  const results = [guest.unlink("missing"), guest.unlink("d"), guest.rmdir("d"), guest.rename("empty", "d")];
  expect(results).toEqual(["ENOENT", "EISDIR", "ENOTEMPTY", "ENOTEMPTY"]);
  expect(guest.rename("d/file", "d/./file")).toBe("SUCCESS");
  fs.unlinkSync("/home/d/file");
  expect(events).toEqual([]);

  const user = watched(undefined, { credentials: { uid: 1000 } });
  expect(user.guest.unlink("d/file")).toBe("EACCES");
  expect(user.events).toEqual([]);
});

test.each(["EPERM", "EIO", "ENOMEM", "EINTR"])("returning %s refuses the call, which changes nothing", (errno) => {
  const { fs, guest, lines } = watched(() => errno);
  const before = fs.statSync("/home/d", { bigint: true });
  expect([guest.unlink("d/file"), guest.rmdir("empty"), guest.rename("d/file", "x")]).toEqual([errno, errno, errno]);
  expect(fs.statSync("/home/d", { bigint: true })).toEqual(before);
  expect(fs.toJSON()).toEqual(TREE);
  expect(lines[0]).toBe(`path_unlink_file(3, "d/file") = ${errno} (beforeRemove refused /home/d/file)`);
});

test("can refuse just the name that a rename would replace", () => {
  const { fs, guest } = watched(({ operation }) => (operation === "replace" ? "EPERM" : undefined));
  expect(guest.rename("d/file", "d/other")).toBe("EPERM");
  expect(fs.toJSON()).toEqual(TREE);
  expect(guest.rename("d/file", "d/new")).toBe("SUCCESS");
});

test.each([
  ["throws", () => JSON.parse("{"), /beforeRemove threw/],
  ["is asynchronous", async () => {}, /returned a promise/],
  ["returns a promise of another realm", () => runInNewContext("Promise.resolve()"), /returned a promise/],
  ["misspells an errno", () => "EPREM", /"EPREM", which is not an errno name/],
])("a hook that %s has not agreed", (_, answer, reason) => {
  const { fs, guest, lines } = watched(answer);
  expect(guest.unlink("d/file")).toBe("EIO");
  expect(lines[0]).toMatch(reason);
  expect(fs.toJSON()).toEqual(TREE);
  verify(fs);
});

test.each([
  ["removes the tree", ({ fs }) => fs.rmSync("/home/d", { recursive: true }), "ENOENT"],
  ["moves the file to a trash can", ({ fs }) => fs.renameSync("/home/d/file", "/trash"), "ENOENT"],
  ["links it into a trash can", ({ fs }) => fs.linkSync("/home/d/file", "/trash"), "SUCCESS"],
  ["makes the memory grow", ({ fs }) => fs.writeFileSync("/big", new Uint8Array(2 ** 22)), "SUCCESS"],
  ["closes the guest", ({ wasi }) => wasi.close(), "EBADF"],
  ["forks the filesystem", ({ fs }) => void fs.fork(), "SUCCESS"],
])("a hook that %s leaves the filesystem sound", (_, meddle, result) => {
  const { fs, guest, events } = watched((_event, setup) => meddle(setup));
  expect(guest.unlink("d/file")).toBe(result);
  expect(events).toHaveLength(1);
  verify(fs);
});

test("a file that takes the name meanwhile does not go unseen", () => {
  const { fs, guest, events } = watched(() =>
    events.length === 1 ? fs.renameSync("/home/d/other", "/home/d/file") : "EPERM",
  );
  expect(guest.unlink("d/file")).toBe("EPERM");
  expect(fs.readFileSync("/home/d/file", "utf8")).toBe("y");
});

test("a hook that replaces the file every time does not keep the call going for ever", () => {
  const { guest } = watched(({ path }, { fs }) => {
    fs.unlinkSync(path);
    fs.writeFileSync(path, "");
  });
  expect(guest.unlink("d/file")).toBe("EBUSY");
});
