// Reads the filesystem into the rows of the picture. However much there is, the rows stay few.

import { type ErrnoError, type FileSystem, type OpenFile, constants } from "wasi-linuxfs";
import type { Inode, Row, Survey } from "../protocol.js";
import { USER_NAMES } from "./stages.js";

const NAMES_PER_DIRECTORY = 8;
const MOST_NAMES = 60;
const DEEPEST = 6;
/** Open files get a row even if their names were left out, or went with their directory. */
const MOST_STRAYS = 8;

export function survey(fs: FileSystem, changed: ReadonlySet<string>): Survey {
  const open = fs.openFiles();
  const deleted = fs.deletedOpenFiles();
  const rows: Row[] = [];

  function visit(path: string, label: string, depth: number, underReadOnly: boolean): void {
    const stats = fs.lstatSync(path);
    const { ino, mode, nlink, size, uid } = stats;
    const descriptors = descriptorsOf(open.find((file) => file.ino === ino));
    const row: Row = { path, label, depth, inode: { ino, mode, nlink, size, owner: USER_NAMES[uid], descriptors } };
    row.changed = changed.has(path);
    rows.push(row);
    if (stats.isSymbolicLink()) row.note = `→ ${fs.readlinkSync(path)}`;
    if (!stats.isDirectory()) return;
    const readOnly = isReadOnly(fs, path);
    if (readOnly && !underReadOnly) row.note = "read-only";
    list(path === "/" ? path : `${path}/`, depth + 1, readOnly);
  }

  function list(prefix: string, depth: number, readOnly: boolean): void {
    const entries: { name: string; gone?: OpenFile }[] = fs.readdirSync(prefix).map((name) => ({ name }));
    for (const gone of deleted) {
      const name = gone.path.slice(prefix.length);
      if (gone.path.startsWith(prefix) && !name.includes("/")) entries.push({ name, gone });
    }
    entries.sort((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)));
    for (const [index, { name, gone }] of entries.entries()) {
      if (index === NAMES_PER_DIRECTORY || rows.length >= MOST_NAMES || depth > DEEPEST) {
        const count = entries.slice(index).filter((entry) => !entry.gone).length;
        if (count) rows.push({ path: prefix, label: `${count.toLocaleString("en")} more`, depth });
        return;
      }
      if (gone) rows.push({ path: gone.path, label: name, depth, inode: inodeOf(gone) });
      else visit(prefix + name, name, depth, readOnly);
    }
  }

  visit("/", "/", 0, false);
  const strays = open.filter(({ ino }) => !rows.some(({ inode }) => inode?.ino === ino));
  for (const file of strays.splice(0, MOST_STRAYS)) {
    rows.push({ path: file.path, label: file.path, depth: 0, inode: inodeOf(file) });
  }
  return {
    rows,
    otherDescriptors: strays.flatMap(descriptorsOf).length,
    usage: fs.usage(),
    deletedBytes: deleted.reduce((sum, { mode, size }) => sum + (isRegular(mode) ? size : 0), 0),
  };
}

function inodeOf(file: OpenFile): Inode {
  const { ino, mode, nlink, size, uid } = file;
  return { ino, mode, nlink, size, owner: USER_NAMES[uid], descriptors: descriptorsOf(file) };
}

function descriptorsOf(file: OpenFile | undefined): number[] {
  return file?.holders.map(({ fd }) => fd) ?? [];
}

function isRegular(mode: number): boolean {
  return (mode & constants.S_IFMT) === constants.S_IFREG;
}

function isReadOnly(fs: FileSystem, path: string): boolean {
  try {
    fs.accessSync(path, constants.W_OK);
    return false;
  } catch (error) {
    return (error as ErrnoError).code === "EROFS";
  }
}
