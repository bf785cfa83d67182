// The syntax of a glob: `*`, `?`, `[a-z]`, `**`, `{a,b}`, `{1..3}`, and `?()`, `*()`, `+()`, `@()` and `!()`.

/** Stands for `**`. */
export const ANY_DEPTH = Symbol("**");

/** What one name must match. A pattern that is absolute starts with "/", and one that ends in a slash ends with "". */
export type Segment = string | RegExp | typeof ANY_DEPTH;

const TOKEN = /[?*+@!]\(|\[[!^]?\]?(?:\[:\w+:\]|[^\]])*\]|[^]/gu;
const CLASSES: Record<string, string> = {
  alnum: "\\p{L}\\p{Nd}",
  alpha: "\\p{L}",
  blank: " \\t",
  digit: "\\p{Nd}",
  lower: "\\p{Ll}",
  punct: "\\p{P}",
  space: "\\s",
  upper: "\\p{Lu}",
  xdigit: "0-9A-Fa-f",
};

/** Returns one list of segments for each alternative that the braces give. */
export function parsePattern(pattern: string): Segment[][] {
  // As in Node, a backslash separates names and does not escape.
  return expandBraces(pattern.replaceAll("\\", "/")).map((text) =>
    text.split(/\/+/).map((name, index) => (index === 0 && name === "" ? "/" : parseSegment(name))),
  );
}

export function matchesPath(pattern: Segment[], path: string): boolean {
  const names = path.split("/").map((name) => name || "/");
  const segments = pattern.filter((segment) => segment !== "." && segment !== "");
  const matchesFrom = (index: number, at: number): boolean => {
    if (index === segments.length || at === names.length) return index === segments.length && at === names.length;
    const segment = segments[index];
    if (segment === ANY_DEPTH) {
      if (matchesFrom(index + 1, at)) return true;
      return !names[at].startsWith(".") && (matchesFrom(index, at + 1) || matchesFrom(index + 1, at + 1));
    }
    return (
      (typeof segment === "string" ? segment === names[at] : segment.test(names[at])) && matchesFrom(index + 1, at + 1)
    );
  };
  return matchesFrom(0, 0);
}

function expandBraces(text: string): string[] {
  const group = /\{(?:([^{}]*,[^{}]*)|(-?\d+)\.\.(-?\d+))\}/.exec(text);
  if (!group) return [text];
  const [whole, list, first, last] = group;
  const count = (_: unknown, index: number): string =>
    `${Math.min(+first, +last) + index}`.padStart(/^0/.test(first) ? first.length : 0, "0");
  const choices = list?.split(",") ?? Array.from({ length: Math.abs(+last - +first) + 1 }, count);
  const [before, after] = [text.slice(0, group.index), text.slice(group.index + whole.length)];
  return [...new Set(choices.flatMap((choice) => expandBraces(before + choice + after)))];
}

function parseSegment(text: string): Segment {
  if (text === "**") return ANY_DEPTH;
  if (!/[*?[]|[+@!]\(/.test(text)) return text;
  // A wildcard matches a name that begins with a dot only if the pattern spells the dot out.
  const hidesDotFiles = !/^(\.|\[\.\]|[?*+@]\((.*\|)?\.)/.test(text);
  return new RegExp(`^${hidesDotFiles ? "(?!\\.)" : ""}${translate(text.match(TOKEN)!)}$`, "su");
}

/** The source of a regular expression. */
function translate(tokens: string[]): string {
  if (!tokens.length) return "";
  const [token] = tokens;
  const group = /^.\($/.test(token) ? splitGroup(tokens) : undefined;
  if (!group) return translateToken(token) + translate(tokens.slice(1));
  const [choices, rest] = [`(?:${group.choices.map(translate).join("|")})`, translate(group.rest)];
  if (token === "!(") return `(?!${choices}${rest}$).*${rest}`;
  return choices + (token === "@(" ? "" : token[0]) + rest;
}

/** Splits tokens that begin with a group such as `@(a|b)`. Returns nothing if the group is never closed. */
function splitGroup(tokens: string[]): { choices: string[][]; rest: string[] } | undefined {
  const choices: string[][] = [[]];
  for (let index = 1, depth = 0; index < tokens.length; index++) {
    const token = tokens[index];
    if (token === ")" && depth-- === 0) return { choices, rest: tokens.slice(index + 1) };
    if (/^.\($/.test(token)) depth++;
    if (token === "|" && depth === 0) choices.push([]);
    else choices.at(-1)!.push(token);
  }
}

function translateToken(token: string): string {
  if (token === "*") return ".*";
  if (token === "?") return ".";
  const set = /^\[([!^]?)(.+)\]$/su.exec(token);
  if (!set) return token.replace(/[$()*+.?[\]^{|}]/g, "\\$&");
  const members = set[2].replace(/\[:(\w+):\]|(.)-(.)|./gsu, (member, name, low, high) => {
    const code = (character: string): string => `\\u{${character.codePointAt(0)!.toString(16)}}`;
    if (name) return Object.hasOwn(CLASSES, name) ? CLASSES[name] : "";
    return low ? (low <= high ? `${code(low)}-${code(high)}` : "") : code(member);
  });
  return `[${set[1] && "^"}${members}]`;
}
