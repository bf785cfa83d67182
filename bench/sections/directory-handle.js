import { NO_CHROMIUM, chromiumPath } from "../../test/support/browser.js";
import { table, time } from "../format.js";
import { probe, takeTurns } from "../measure.js";
import { findPackages } from "../nodes.js";

const ZENFS = ["@zenfs/core@2.7.6", "@zenfs/dom@1.2.14"];
const LABELS = {
  linuxfs: "`directoryHandleStore`",
  keeping: "The same, with `answersKeep`",
  zenfs: "ZenFS's `WebAccess`",
};

export const title = "Directory handles";

export const method = `
A folder in OPFS holds 1,000 files of 4 KiB in 20 directories, in headless Chromium with its profile on disk. The first
figure runs from having the handle to having read one file. The second is of then listing the tree and reading each file,
one after another, through \`promises\`. ZenFS (${ZENFS.join(", ")}) goes through the whole folder as it
mounts, and remembers what it found. [\`directoryHandleStore\`](folders.md) asks the folder at each call, so that changes
made outside show, unless it is told that its \`answersKeep\`.`;

export function measure({ nodes: [node], runs }) {
  if (!chromiumPath) return { markdown: `Not measured: ${NO_CHROMIUM}.` };
  const packages = findPackages(...ZENFS);
  const results = takeTurns(Object.keys(LABELS), runs, (id) => probe(node, "directory-handle", [id, packages]));
  const rows = Array.from(results, ([id, { first, tree, both }]) => ({
    Through: LABELS[id],
    "To the first read": time(first),
    "Reading the tree": time(tree),
    Both: time(both),
  }));
  return { markdown: table(rows) };
}
