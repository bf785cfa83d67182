// Scenarios for an overlay of a host directory. scenarios.js runs them.

import assert from "node:assert/strict";
import host from "node:fs";
import { Overlay, recover } from "wasi-linuxfs";
import { atPhase, textsIn, withFault } from "../stores/apply-support.js";
import { listedAs, onHost } from "./listing.js";

const COMMITTED = 7;

const changesOf = (overlay) => overlay.changes().map(({ kind, path }) => `${kind} ${path}`);

export const OVERLAY_SCENARIOS = {
  "what an overlay deletes or changes is so under every spelling"({ fs, root, mountOverlay, put }) {
    for (const path of ["café/gone", "café/kept"]) put(path, "old");
    const overlay = mountOverlay("/w");
    fs.unlinkSync("/w/CAFÉ/Gone");
    fs.writeFileSync("/w/Café/KEPT", "new");
    fs.writeFileSync("/w/added", "one");
    fs.appendFileSync("/w/ADDED", " two");
    for (const path of ["café/gone", "CAFÉ/GONE"]) assert.equal(fs.existsSync(`/w/${path}`), false);
    assert.equal(fs.readFileSync("/w/café/kept", "utf8"), "new");
    assert.deepEqual(changesOf(overlay), ["added added", "deleted café/gone", "changed café/kept"]);
    overlay.apply();
    assert.deepEqual(textsIn(root), { added: "one two", café: null, "café/kept": "new" });
  },

  "a read-only mount in an overlay holds under every spelling"({ fs, mount, mountOverlay, put }) {
    put("keep/f");
    const overlay = mountOverlay("/w");
    mount("/w/keep", "/keep", { readOnly: true });
    assert.throws(() => fs.unlinkSync("/w/KEEP/f"), { code: "EROFS" });
    assert.throws(() => fs.renameSync("/w/Keep", "/w/moved"), { code: "EBUSY" });
    assert.deepEqual(changesOf(overlay), []);
  },

  "a rename that changes only case is applied"({ fs, root, mountOverlay, put }) {
    const shown = listedAs(root);
    put("dir/readme", "text");
    const overlay = mountOverlay("/w");
    fs.renameSync("/w/dir/readme", "/w/dir/ReadMe");
    fs.renameSync("/w/dir", "/w/DIR");
    assert.deepEqual(fs.readdirSync("/w", { recursive: true }), ["DIR", "DIR/ReadMe"]);
    overlay.apply();
    assert.deepEqual(textsIn(root), { [shown("DIR")]: null, [shown("DIR/ReadMe")]: "text" });
    assert.deepEqual([changesOf(overlay), fs.readFileSync("/w/dir/README", "utf8")], [[], "text"]);
  },

  "a name that a user takes meanwhile in another spelling is a conflict"({ fs, root, mountOverlay, put }) {
    const shown = listedAs(root);
    const overlay = mountOverlay("/w");
    fs.writeFileSync("/w/notes", "the guest's");
    put("NOTES", "the user's");
    assert.throws(() => overlay.apply(), { code: "ESTALE", path: "notes" });
    assert.deepEqual(textsIn(root), { [shown("NOTES")]: "the user's" });
  },

  "so is an edit that a user makes meanwhile in another spelling"({ fs, root, mountOverlay, put }) {
    put("notes", "old");
    const overlay = mountOverlay("/w");
    fs.unlinkSync("/w/Notes");
    put("NOTES", "the user's");
    assert.throws(() => overlay.apply(), { code: "ESTALE", path: "notes" });
    assert.deepEqual(textsIn(root), { notes: "the user's" });
  },

  "two new names that the disk takes for one are refused, and both files stay"({ fs, root, mountOverlay, put }) {
    put("old", "old");
    const overlay = mountOverlay("/w");
    fs.unlinkSync("/w/old");
    for (const name of ["é", "É"]) fs.writeFileSync(`/w/${name}`, name);
    assert.throws(() => overlay.apply(), { code: "EEXIST" });
    assert.deepEqual([textsIn(root), fs.toJSON("/w")], [{ old: "old" }, { "/w/é": "é", "/w/É": "É" }]);
  },

  "two overlays that spell one folder differently cannot both change a file"({ fs, root, mountOverlay, put }) {
    put("dir/f", "old");
    const overlays = [mountOverlay("/a", "/dir"), mountOverlay("/b", "/DIR")];
    fs.writeFileSync("/a/f", "one");
    fs.writeFileSync("/b/F", "two");
    // exfat-fuse shows each spelling as a directory of its own, so there it is the two journals that collide.
    assert.throws(() => Overlay.applyAll(overlays), { code: /^(ESTALE|EEXIST)$/ });
    assert.deepEqual(textsIn(root), { dir: null, "dir/f": "old" });
  },

  "applying deletes and replaces files that are open or read-only"({ fs, root, mountOverlay, put, contentsOf }) {
    for (const path of ["tree/a/ours", "theirs", "locked", "new"]) put(path, path);
    host.chmodSync(`${root}/locked`, 0o444);
    const overlay = mountOverlay("/w");
    const [ours, theirs] = [fs.openSync("/w/tree/a/ours", "r"), host.openSync(`${root}/theirs`, "r")];
    fs.rmSync("/w/tree", { recursive: true });
    fs.unlinkSync("/w/locked");
    fs.renameSync("/w/new", "/w/theirs");
    overlay.apply();
    assert.deepEqual([contentsOf(ours), host.readFileSync(theirs, "utf8")], ["tree/a/ours", "theirs"]);
    assert.deepEqual(fs.toJSON("/w"), { "/w/theirs": "new" });
    host.closeSync(theirs);
    fs.closeSync(ours);
    fs.unmount("/w");
    assert.deepEqual(onHost(root), ["theirs"]);
  },

  "recovering undoes or completes a change of case"({ fs, root, mountOverlay, put }) {
    const shown = listedAs(root);
    put("readme", "text");
    for (const [after, outcome, name] of [
      [false, "undone", "readme"],
      [true, "completed", "README"],
    ]) {
      const overlay = mountOverlay("/w");
      fs.renameSync("/w/readme", "/w/README");
      fs.writeFileSync("/w/Added", "new");
      assert.ok(withFault(atPhase(COMMITTED, { after }), true, () => overlay.apply()).struck);
      fs.unmount("/w");
      assert.deepEqual(recover(root), { outcome, kept: [] });
      assert.deepEqual(textsIn(root), { [shown(name)]: "text", ...(after && { [shown("Added")]: "new" }) });
    }
  },
};
