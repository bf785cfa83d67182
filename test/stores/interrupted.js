import fs from "node:fs";
import { expect } from "vitest";
import { scratch } from "../support/scratch.js";
import { overlaysOn, withFault } from "./apply-support.js";
import { formatJournal, JOURNAL, parseJournal } from "./journal-file.js";
import { fill } from "./support.js";

export const [VACATING, FILLING, PREPARED, COMMITTED] = [3, 4, 6, 7];
export const OLD = { deleted: "D", edited: "version 1, a", moved: "M", replaced: "R", sub: null, "sub/deleted": "S" };
export const NEW = {
  edited: "version 2, b",
  made: null,
  "made/file": "F",
  "made/moved": "M",
  replaced: "N",
  sub: null,
};

/** Folders in which applying the change from OLD to NEW has stopped dead at `isHere`. */
export function crash(isHere, count = 1) {
  const top = scratch();
  const folders = Array.from({ length: count }, (_, index) => `${top}/${index}`);
  for (const root of folders) fill({ outside: fs, root }, OLD);
  const { view, apply } = overlaysOn(folders);
  for (const root of folders.map((_, index) => `/${index}`)) {
    for (const name of ["deleted", "replaced", "sub/deleted"]) view.unlinkSync(`${root}/${name}`);
    view.mkdirSync(`${root}/made`);
    for (const name of ["edited", "made/file", "replaced"]) view.writeFileSync(`${root}/${name}`, NEW[name]);
    view.renameSync(`${root}/moved`, `${root}/made/moved`);
  }
  expect(withFault(isHere, true, apply).error.message).toContain("run wasi-linuxfs recover");
  return { top, folders, root: folders[0] };
}

/** Lets `edit` change the parts of the journal in `root`, and gives them right checksums again. */
export function editJournal(root, edit) {
  const parts = parseJournal(fs.readFileSync(`${root}/${JOURNAL}`));
  edit(parts, (name) => parts.plan.items.find(({ from }) => from?.name === name));
  fs.writeFileSync(`${root}/${JOURNAL}`, formatJournal(parts));
}
