// Scenarios for a host directory that is mounted directly. scenarios.js runs them.

import assert from "node:assert/strict";
import host from "node:fs";
import { constants, WASI } from "wasi-linuxfs";
import { codeOf } from "../support/code-of.js";
import { Puppet } from "../support/puppet.js";
import { listedAs, onHost } from "./listing.js";

const { AT_FDCWD, O_DIRECTORY, O_RDONLY } = constants;

const LEFTOVER = ".wasi-linuxfs-deleted-0123456789abcdef";

export const DIRECT_SCENARIOS = {
  "a read-only mount holds under every spelling"({ fs, root, mount, put }) {
    put("café/keep/f", "precious");
    put("other");
    mount("/w", "");
    mount("/w/CAFÉ/Keep", "/café/keep", { readOnly: true });
    for (const keep of ["/w/café/keep", "/w/café/KEEP", "/w/CAFÉ/keep", "/w/Café/kEEp"]) {
      assert.equal(
        codeOf(() => fs.unlinkSync(`${keep}/f`)),
        "EROFS",
      );
      assert.equal(
        codeOf(() => fs.writeFileSync(`${keep}/F`, "")),
        "EROFS",
      );
      assert.equal(
        codeOf(() => fs.renameSync("/w/other", `${keep}/f`)),
        "EXDEV",
      );
      assert.equal(
        codeOf(() => fs.renameSync(keep, "/w/moved")),
        "EBUSY",
      );
      assert.equal(
        codeOf(() => fs.rmdirSync(keep)),
        "EBUSY",
      );
    }
    assert.equal(host.readFileSync(`${root}/café/keep/f`, "utf8"), "precious");
  },

  "a mount holds when another program changes the case of its mount point"({ fs, root, mount, put }) {
    put("keep/f");
    mount("/w", "");
    mount("/w/keep", "/keep", { readOnly: true });
    host.renameSync(`${root}/keep`, `${root}/midway`);
    host.renameSync(`${root}/midway`, `${root}/KEEP`);
    assert.equal(
      codeOf(() => fs.writeFileSync("/w/KEEP/new", "")),
      "EROFS",
    );
  },

  "a mount holds after a look at a spelling that the kernel still remembers"({ fs, root, mount, put }) {
    put("keep/f");
    put("gone");
    host.statSync(`${root}/GONE`);
    host.unlinkSync(`${root}/gone`);
    mount("/w", "");
    assert.equal(fs.existsSync("/w/GONE"), false);
    mount("/w/keep", "/keep", { readOnly: true });
    assert.equal(
      codeOf(() => fs.unlinkSync("/w/KEEP/f")),
      "EROFS",
    );
  },

  "a file that is mounted on cannot be unlinked under another spelling"({ fs, root, mount, put }) {
    put("config");
    mount("/w", "");
    fs.writeFileSync("/cover", "");
    fs.process().mount("/cover", "/w/config", null, constants.MS_BIND);
    assert.equal(
      codeOf(() => fs.unlinkSync("/w/CONFIG")),
      "EBUSY",
    );
    assert.deepEqual(onHost(root), ["config"]);
  },

  "beforeRemove gets names as the disk has them"({ fs, mount, put }) {
    for (const path of ["keep/secret", "other"]) put(path);
    mount("/w", "");
    const seen = [];
    const beforeRemove = ({ operation, path, destination }) => {
      seen.push([operation, path, destination].join(" ").trim());
      return path === "/w/keep/secret" ? "EACCES" : undefined;
    };
    const guest = new Puppet(new WASI({ fs, preopens: { "/": "/w" }, beforeRemove }));
    assert.equal(guest.call("path_unlink_file", 3, ...guest.put("KEEP/Secret")), "EACCES");
    assert.equal(guest.call("path_rename", 3, ...guest.put("OTHER"), 3, ...guest.put("Keep/SECRET")), "EACCES");
    assert.deepEqual(seen, ["unlink /w/keep/secret", "rename /w/other /w/keep/secret", "replace /w/keep/secret"]);
  },

  "every spelling is one file, and all go together"({ fs, mount }) {
    mount("/w", "");
    fs.writeFileSync("/w/file", "one");
    assert.equal(fs.statSync("/w/FILE").ino, fs.statSync("/w/file").ino);
    fs.appendFileSync("/w/File", " two");
    assert.equal(fs.statSync("/w/FILE").size, 7);
    assert.equal(
      codeOf(() => fs.mkdirSync("/w/FILE")),
      "EEXIST",
    );
    fs.unlinkSync("/w/fILE");
    for (const name of ["file", "FILE", "File"]) assert.equal(fs.existsSync(`/w/${name}`), false);
    fs.writeFileSync("/w/FILE", "again", { flag: "wx" });
    assert.equal(fs.readFileSync("/w/file", "utf8"), "again");
  },

  "a rename may change only case"({ fs, root, mount, put }) {
    const shown = listedAs(root);
    put("dir/readme", "text");
    mount("/w", "");
    const process = fs.process();
    const held = process.openat(AT_FDCWD, "/w/dir", O_DIRECTORY);
    fs.renameSync("/w/dir/readme", "/w/dir/ReadMe");
    fs.renameSync("/w/dir", "/w/DIR");
    assert.deepEqual([onHost(root), onHost(`${root}/dir`)], [[shown("DIR")], [shown("ReadMe")]]);
    assert.equal(fs.readFileSync("/w/dir/readme", "utf8"), "text");
    process.unlinkat(held, "README", 0);
    assert.deepEqual(fs.readdirSync("/w/DIR"), []);
  },

  "one mount sees at once a change of case that is made through another"({ fs, root, mount, put }) {
    const shown = listedAs(root);
    put("readme");
    for (const path of ["/a", "/b"]) mount(path, "");
    const seen = [];
    const beforeRemove = ({ path }) => (seen.push(path), "EACCES");
    const guest = new Puppet(new WASI({ fs, preopens: { "/": "/a" }, beforeRemove }));
    guest.call("path_unlink_file", 3, ...guest.put("readme"));
    fs.renameSync("/b/readme", "/b/README");
    guest.call("path_unlink_file", 3, ...guest.put("readme"));
    assert.deepEqual(seen, ["/a/readme", `/a/${shown("README")}`]);
  },

  "a rename replaces a file under another spelling"({ fs, root, mount, put }) {
    put("new", "new");
    put("old", "old");
    mount("/w", "");
    fs.renameSync("/w/NEW", "/w/OLD");
    assert.deepEqual([onHost(root), fs.readFileSync("/w/old", "utf8")], [["old"], "new"]);
  },

  "an open file's name and directory go at once, and nothing is left after the close"({ fs, root, mount, contentsOf }) {
    mount("/w", "");
    fs.mkdirSync("/w/tree/a", { recursive: true });
    const [first, second] = [fs.openSync("/w/tree/a/f", "w+"), fs.openSync("/w/tree/a/f", "r")];
    fs.unlinkSync("/w/tree/a/f");
    assert.deepEqual([fs.readdirSync("/w/tree/a"), fs.fstatSync(first).nlink], [[], 0]);
    fs.writeFileSync("/w/tree/a/f", "successor", { flag: "wx" });
    fs.rmSync("/w/tree", { recursive: true });
    assert.deepEqual(fs.readdirSync("/w"), []);
    fs.writeSync(first, "alive");
    fs.closeSync(first);
    assert.equal(contentsOf(second), "alive");
    fs.closeSync(second);
    assert.deepEqual(onHost(root), []);
  },

  "a file that another program holds open goes too"({ fs, root, mount, put }) {
    put("dir/f", "theirs");
    const theirs = host.openSync(`${root}/dir/f`, "r");
    mount("/w", "");
    fs.rmSync("/w/dir", { recursive: true });
    assert.deepEqual(fs.readdirSync("/w"), []);
    assert.equal(host.readFileSync(theirs, "utf8"), "theirs");
    host.closeSync(theirs);
    fs.unmount("/w");
    assert.deepEqual(onHost(root), []);
  },

  "a rename replaces an open file, an empty directory and a read-only file"({ fs, root, mount, put, contentsOf }) {
    for (const name of ["a", "b", "c", "locked", "d/open", "e/kept", "full/x"]) put(name, name);
    host.chmodSync(`${root}/locked`, 0o444);
    mount("/w", "");
    const open = [fs.openSync("/w/b", "r"), fs.openSync("/w/d/open", "r")];
    fs.renameSync("/w/a", "/w/b");
    fs.renameSync("/w/c", "/w/locked");
    fs.unlinkSync("/w/d/open");
    assert.equal(
      codeOf(() => fs.renameSync("/w/e", "/w/full")),
      "ENOTEMPTY",
    );
    fs.renameSync("/w/e", "/w/d");
    assert.deepEqual(
      open.map((fd) => [contentsOf(fd), fs.fstatSync(fd).nlink]),
      [
        ["b", 0],
        ["d/open", 0],
      ],
    );
    assert.deepEqual(fs.toJSON("/w"), { "/w/b": "a", "/w/locked": "c", "/w/d/kept": "e/kept", "/w/full/x": "full/x" });
    open.forEach((fd) => fs.closeSync(fd));
    fs.unmount("/w");
    assert.deepEqual([onHost(root), onHost(`${root}/d`)], [["b", "d", "full", "locked"], ["kept"]]);
  },

  "an open file that is moved keeps one link, and frees its old directory"({ fs, root, mount, put }) {
    put("from/f");
    mount("/w", "");
    const fd = fs.openSync("/w/from/f", "r");
    fs.renameSync("/w/from/f", "/w/f");
    assert.deepEqual([fs.fstatSync(fd).nlink, fs.statSync("/w/f").nlink], [1, 1]);
    fs.rmdirSync("/w/from");
    const later = [fs.openSync("/w/f", "r"), fs.openSync("/w/f", "r+")];
    fs.closeSync(fd);
    fs.writeSync(later[1], "text");
    assert.equal(fs.fstatSync(later[1]).nlink, 1);
    later.forEach((fd) => fs.closeSync(fd));
    assert.deepEqual(onHost(root), ["f"]);
  },

  "what a crash left is hidden, and only a writable mount clears it"({ fs, root, mount, put }) {
    const [file, directory, occupied] = ["0", "1", "2"].map((digit) => LEFTOVER.slice(0, -1) + digit);
    for (const path of [file, `${occupied}/users-file`, `sub/${file}`, ".wasi-linuxfs-deleted-notes"]) put(path);
    host.mkdirSync(`${root}/${directory}`);
    mount("/read-only", "", { readOnly: true });
    assert.deepEqual(fs.readdirSync("/read-only").sort(), [".wasi-linuxfs-deleted-notes", "sub"]);
    assert.equal(fs.existsSync(`/read-only/${file.toUpperCase()}`), false);
    assert.equal(onHost(root).length, 5);
    mount("/w", "");
    fs.rmdirSync("/w/sub");
    assert.deepEqual(onHost(root), [occupied, ".wasi-linuxfs-deleted-notes"]);
    assert.deepEqual(onHost(`${root}/${occupied}`), ["users-file"]);
  },

  "a guest cannot give a file a name that would hide it"({ fs, root, mount, put }) {
    put("file");
    mount("/w", "");
    assert.equal(
      codeOf(() => fs.renameSync("/w/file", `/w/${LEFTOVER.toUpperCase()}`)),
      "EINVAL",
    );
    assert.equal(
      codeOf(() => fs.mkdirSync(`/w/${LEFTOVER}`)),
      "EINVAL",
    );
    assert.deepEqual(onHost(root), ["file"]);
  },

  "the answers are Linux's"({ fs, root, mount, put }) {
    for (const path of ["dir/file", "locked"]) put(path);
    host.chmodSync(`${root}/locked`, 0o444);
    mount("/w", "");
    const user = fs.process({ uid: 1000, gid: 1000 });
    assert.equal(
      codeOf(() => fs.unlinkSync("/w/dir")),
      "EISDIR",
    );
    assert.equal(
      codeOf(() => fs.rmdirSync("/w/locked")),
      "ENOTDIR",
    );
    assert.equal(
      codeOf(() => fs.rmdirSync("/w/dir")),
      "ENOTEMPTY",
    );
    for (const path of ["/w/dir", "/w/dir/file"]) user.fsync(user.openat(AT_FDCWD, path, O_RDONLY));
    fs.unlinkSync("/w/locked");
    assert.deepEqual(onHost(root), ["dir"]);
  },
};
