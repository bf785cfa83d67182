// Reads the patterns of a mount's `hide`, which are the lines of a .gitignore. Like git, it matches bytes.

import { invalidType, invalidValue } from "../../base/arguments.js";
import { encodeName } from "../../base/names.js";
import { COMPARISONS } from "./comparing.js";

/** One name of a pattern. A pattern is a chain of these, so a path is matched one directory at a time. */
export interface Step {
  /** What the name must match, under each of `COMPARISONS`. */
  shapes: RegExp[];
  /** Any number of directories may come first. */
  atAnyDepth: boolean;
  next: Step | undefined;
  // These three are the same all along the chain.
  negated: boolean;
  onlyDirectories: boolean;
  /** Which of several joined lists the pattern is in. */
  list: number;
}

/** A name is hidden if any of the lists hides it, so a negation counts only in its own list. */
export type PatternLists = string[][];

/** No pattern has a NUL, so this line can start a list. */
const NEW_LIST = "\0";

export const joinLists = (lists: PatternLists): string[] => lists.flatMap((list) => [NEW_LIST, ...list]);

const CLASSES = new Map(
  Object.entries({
    alnum: "0-9A-Za-z",
    alpha: "A-Za-z",
    blank: " \t",
    cntrl: "\0-\x1f\x7f",
    digit: "0-9",
    graph: "!-~",
    lower: "a-z",
    print: " -~",
    punct: "!-/:-@[-`{-~",
    space: " \t\n\r",
    upper: "A-Z",
    xdigit: "0-9A-Fa-f",
  }),
);

const CHARACTER = String.raw`(\\.|[^\\])`;
const CLASS = String.raw`\[:([^\]]*):\]`;
/** What brackets hold: a named class, a range or a character. Each text can be read in only one way, which is git's. */
const MEMBER = String.raw`${CLASS}|(?!${CLASS})${CHARACTER}(?:-(?!\])${CHARACTER}|(?!-[^\]]))`;
const MEMBERS = new RegExp(MEMBER, "gs");
const TOKENS = new RegExp(String.raw`\[(?:[!^]|(?![!^]))(?:${MEMBER})(?:(?!\])(?:${MEMBER}))*\]|\\.|.`, "gs");

/** Returns the first step of each pattern. A pattern that could match nothing is refused, though git would skip it. */
export function parsePatterns(lines: readonly string[], option: string): Step[] {
  let list = 0;
  return Array.from(lines).flatMap((line, index) => {
    const name = `${option}[${index}]`;
    if (typeof line !== "string") throw invalidType(name, "a string", line);
    const invalid = (expected: string) => invalidValue(name, expected, line);
    if (line !== NEW_LIST) return parsePattern(line.replace(/^\ufeff|\r$/g, ""), list, invalid) ?? [];
    list++;
    return [];
  });
}

/** `name` under each of `COMPARISONS`, ready to be matched with a step's `shapes`. */
export const keysOf = (name: string): string[] => COMPARISONS.map(({ key }) => toBytes(key(name)));

function parsePattern(line: string, list: number, invalid: (expected: string) => Error): Step | undefined {
  if (/[\n\0]/.test(line)) throw invalid("one line, with no NUL");
  if (/^(#| *$)/.test(line)) return undefined;
  const negated = line.startsWith("!");
  const tokens = tokensOf(negated ? line.slice(1) : line);
  while (tokens.at(-1) === " ") tokens.pop();
  const names = [""];
  for (const token of tokens) {
    if (token === "[" || token === "\\") throw invalid(`a pattern with no unfinished ${token}`);
    if (membersOf(token).some(([, named]) => named !== undefined && !CLASSES.has(named)))
      throw invalid("a pattern whose classes exist, as [:digit:] does");
    if (token === "/" || token === "\\/") names.push("");
    else names[names.length - 1] += token;
  }

  const onlyDirectories = names.at(-1) === "";
  if (onlyDirectories) names.pop();
  if (names[0] === "") names.shift();
  else if (names.length === 1 && !names[0].includes("/")) names.unshift("**");
  if (names.length === 0 || names.some((name) => /^\.{0,2}$/.test(name)))
    throw invalid('a pattern of names, with no ".", ".." or "//"; begin it with "/" for the top of the mount');
  const isAnyDepth = (name = "") => /^\*\*+$/.test(name);
  if (isAnyDepth(names.at(-1))) names.push("*");

  return names.reduceRight<Step | undefined>((next, name, at) => {
    if (isAnyDepth(name)) return next;
    const shapes = COMPARISONS.map(({ key, dropped }) => toRegExp(toBytes(key(name)), dropped));
    return { shapes, atAnyDepth: isAnyDepth(names[at - 1]), next, negated, onlyDirectories, list };
  }, undefined);
}

/**
 * What lies between two stars is matched at its first place, inside a lookahead, which is never tried again. Otherwise
 * a guest could choose a name that takes years to match.
 */
function toRegExp(glob: string, dropped = ""): RegExp {
  const [first, ...others] = tokensOf(glob).map(translate).join("").split(/\*+/);
  const afterStar = (piece: string, at: number) =>
    at === others.length - 1 ? `.*${piece}` : `(?=(.*?${piece}))\\${at + 1}`;
  return new RegExp(`^${first}${others.map(afterStar).join("")}${dropped}$`, "s");
}

function translate(token: string): string {
  if (token === "*") return token;
  if (token === "?") return ".";
  const members = membersOf(token).map(([, named, , low, high]) => {
    if (named !== undefined) return CLASSES.get(named) ?? "";
    // A range that runs backwards still matches its first character.
    return high && literal(high) > literal(low) ? `${literal(low)}-${literal(high)}` : literal(low);
  });
  return members.length > 0 ? `[${/^.[!^]/.test(token) ? "^" : ""}${members.join("")}]` : literal(token);
}

const tokensOf = (glob: string): string[] => glob.match(TOKENS) ?? [];

const membersOf = (token: string): RegExpMatchArray[] => [
  ...(/^\[[!^]?(.+)\]$/s.exec(token)?.[1] ?? "").matchAll(MEMBERS),
];

/** `character` may have a backslash before it. */
const literal = (character: string): string =>
  `\\x${character
    .charCodeAt(character.length - 1)
    .toString(16)
    .padStart(2, "0")}`;

const toBytes = (text: string): string =>
  text.replace(/[^\0-\x7f]/gu, (character) => String.fromCharCode(...encodeName(character)));
