// A program is `{ limits, steps }`, and a step is `{ call, args }`. An `openat` step also has `opens`, a label by which
// later arguments name its descriptor, as `{ fd: label }`. A large integer is `{ bigint: digits }`.
import { constants } from "#checked";
import { Random } from "../support/random.js";
import { Author } from "./author.js";
import { BASIC_MOVES, lstat, THEMES, THEMES_THAT_NEED_ROOM } from "./moves.js";
import { ROOMY } from "./subject.js";

export function drawProgram(seed) {
  const random = new Random(seed);
  const cramped = { maxBytes: 4096 * (1 + random.below(24)), maxInodes: 4 + random.below(24) };
  const limits = random.chance(0.2) ? cramped : ROOMY;
  const themes = random
    .subset(Object.values(THEMES), 0.6)
    .filter((theme) => limits === ROOMY || !THEMES_THAT_NEED_ROOM.includes(theme));
  const moves = [...BASIC_MOVES, ...themes.flat()];
  const author = new Author(random, limits, random.pick([0.02, 0.1, 0.3]));

  if (random.chance(0.7)) author.call("fchmodat", constants.AT_FDCWD, "/", random.pick([0o777, 0o1777, 0o2777]));
  if (random.chance(0.5)) author.call("umask", 0);
  const length = 100 + random.below(500);
  while (author.steps.length < length) random.weighted(moves)(author);
  survey(author);
  return { limits, steps: author.steps };
}

/** Looks at all that is left, to catch effects that no step happened to see. */
function survey(author) {
  author.call("setCredentials", { uid: 0, gid: 0 });
  for (const { path } of author.entries) lstat(author, path);
  for (const { fd } of author.open) author.call("fstat", fd);
  author.call("statfs", "/");
}
