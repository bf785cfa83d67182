// Compares what a mount hides with what `git check-ignore` ignores, for random patterns.
import { deepStrictEqual, ok } from "node:assert";
import nodeFs from "node:fs";
import { FileSystem, hostDirectory } from "#checked";
import { Random } from "../support/random.js";
import { gitIn, pathsBelow } from "./git.js";

const NAMES = [
  "a",
  "b",
  "ab",
  "A",
  "aB",
  "a.b",
  ".a",
  "a.",
  "é",
  "É",
  "aé",
  "1",
  "a b",
  "a ",
  "*",
  "[a]",
  "]",
  "-",
  "!a",
  "#a",
  "\\",
  "a\nb",
  ":",
  "^",
];
const PIECES = [
  ...["a", "a", "a", "b", "b", "A", "B", ".", "é", "1", " ", "-", "]", "!", "#", "*", "*", "*", "?", "?"],
  ...[
    "\\*",
    "\\ ",
    "\\\\",
    "\\[",
    "\\!",
    "\\#",
    "\\a",
    "[ab]",
    "[!a]",
    "[^a]",
    "[a-b]",
    "[b-a]",
    "[A-Z]",
    "[]a]",
    "[a/]",
  ],
  ...["alnum", "alpha", "blank", "cntrl", "digit", "graph", "lower", "print", "punct", "space", "upper", "xdigit"].map(
    (name) => `[[:${name}:]]`,
  ),
];
const IN_BRACKETS = ["a", "b", "1", "-", "-", "]", "[", ":", "!", "^", "\\", "é", "[:digit:]", "[:none:]"];

const several = (random, most, make) => Array.from({ length: 1 + random.below(most) }, make);

function randomPattern(random) {
  const piece = () =>
    random.chance(0.1) ? `[${several(random, 4, () => random.pick(IN_BRACKETS)).join("")}]` : random.pick(PIECES);
  // git 2.39 takes `a**/b` for `a` and then `**/b`, against its own manual.
  const name = () => (random.chance(0.15) ? "**" : several(random, 2, piece).join("").replace(/\*+/g, "*"));
  const maybe = (text) => (random.chance(0.2) ? text : "");
  return maybe("!") + maybe("/") + several(random, 3, name).join("/") + maybe("/") + maybe(" ");
}

function plant(random, directory, depth) {
  nodeFs.mkdirSync(directory);
  for (const name of random.subset(NAMES, [0.2, 0.3, 1][depth])) {
    if (depth > 0 && random.chance(0.4)) plant(random, `${directory}/${name}`, depth - 1);
    else if (random.chance(0.1)) nodeFs.symlinkSync(".", `${directory}/${name}`);
    else nodeFs.writeFileSync(`${directory}/${name}`, "");
  }
}

/** Tries `count` lists of patterns on one tree in the empty `folder`. Returns how many of them hid something. */
export function compareWithGit(folder, seed, count) {
  const [random, tree, ignored] = [new Random(seed), `${folder}/tree`, gitIn(`${folder}/git`)];
  plant(random, tree, 2);
  const [paths, store, fs] = [pathsBelow(nodeFs, tree), hostDirectory(tree), new FileSystem()];

  function isTaken(pattern) {
    try {
      fs.mount("/w", store, { hide: [pattern] });
    } catch (error) {
      ok(error.code === "ERR_INVALID_ARG_VALUE" && ignored(tree, [pattern], paths).size === 0, `refused ${pattern}`);
      return false;
    }
    fs.unmount("/w");
    return true;
  }

  let hiding = 0;
  for (let round = 0; round < count; round++) {
    const hide = several(random, 5, () => randomPattern(random)).filter(isTaken);
    const hidden = ignored(tree, hide, paths);
    const shown = paths.filter((path) => !hidden.has(path));
    fs.mount("/w", store, { hide });
    const found = paths.filter((path) => fs.lstatSync(`/w/${path}`, { throwIfNoEntry: false }));
    deepStrictEqual({ hide, listed: pathsBelow(fs, "/w"), found }, { hide, listed: shown, found: shown });
    fs.unmount("/w");
    if (hidden.size > 0) hiding++;
  }
  fs[Symbol.dispose]();
  return hiding;
}
