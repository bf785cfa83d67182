import { structuredPatch } from "diff";

const CONTEXT = 3;
/** Finding the shortest difference can take very long, so past these limits all lines are replaced. */
const EFFORT = { maxEditLength: 4000, timeout: 2000 };
const NO_NEWLINE = "\\ No newline at end of file";

/** A larger file is treated as binary. */
export const LARGEST_TEXT = 16 << 20;

/** What a terminal would act on, or show in a misleading order: controls, stray bytes and changes of direction. */
export const UNSAFE = /(?![\t\n\f]|\r\n|\r$)[\p{Cc}\p{Cs}\u202a-\u202e\u2066-\u2069]/gu;

/** The lines of a unified diff that follow its header. */
export function* hunksBetween(before: string, after: string): Generator<string> {
  const patch = before && after && structuredPatch("", "", before, after, "", "", { context: CONTEXT, ...EFFORT });
  const hunks = patch ? patch.hunks : before === after ? [] : [replacing(before, after)];
  for (const { oldStart, oldLines, newStart, newLines, lines } of hunks) {
    yield `@@ -${range(oldStart, oldLines)} +${range(newStart, newLines)} @@`;
    yield* lines;
  }
}

/** An empty range goes by the line before it. */
const range = (start: number, count: number) => `${count === 0 ? start - 1 : start},${count}`;

function replacing(before: string, after: string) {
  const [removed, added] = [marked("-", before), marked("+", after)];
  const count = (lines: string[]) => lines.length - Number(lines.at(-1) === NO_NEWLINE);
  return { oldStart: 1, oldLines: count(removed), newStart: 1, newLines: count(added), lines: removed.concat(added) };
}

function marked(mark: string, text: string): string[] {
  const lines = text.split("\n").map((line) => mark + line);
  if (lines.at(-1) === mark) lines.pop();
  else lines.push(NO_NEWLINE);
  return lines;
}
