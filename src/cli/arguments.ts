// `util.parseArgs` is not used here. It cannot stop at the guest's file, so a loop over the options would still be
// needed, and loading it would add a millisecond to every start.

import { basename } from "node:path";
import { LARGEST_COUNT } from "../../assembly/abi/core.js";
import type { Credentials } from "../core/credentials.js";
import { type GuestOptions, MOST_OPEN_FILES, MOST_THREADS } from "../wasi/guest/options.js";
import { Misuse } from "./failure.js";
import { describeUnknownFlag } from "./unknown-flags.js";
import { parseCapability, parseId, parseList, parseMount, parseSize, parseUmask, parseWhole } from "./values.js";
import { parseDirectory, parseDuration, setVariable, wanted } from "./values.js";

export interface MountRequest {
  kind: "dir" | "read-only" | "overlay";
  host: string;
  /** The guest's name for the directory, as typed. The guest looks for this name among its preopens. */
  guest: string;
  /** Where the directory is mounted in the filesystem. */
  path: string;
}

/** What `wasi-linuxfs run` was asked to do. */
export interface Request {
  command: "run";
  file: string;
  args: string[];
  /** Guest arguments that look like our own restricting flags, and may have been typed after the file by mistake. */
  strayGuards: string[];
  argv0?: string;
  invoke?: string;
  env: Map<string, string>;
  cwd?: string;
  mounts: MountRequest[];
  loads: { file: string; layer: boolean }[];
  save?: string;
  pending?: string;
  hide: string[];
  cache?: boolean;
  diff?: boolean;
  apply?: boolean;
  trace?: boolean;
  resolve?: GuestOptions["resolve"];
  credentials: Credentials;
  maxBytes?: number;
  maxInodes?: number;
  maxOpenFiles?: number;
  maxMemory?: number;
  maxThreads?: number;
  /** In milliseconds. */
  timeout?: number;
}

type Question = { command: "help" | "version" };

const QUESTIONS = new Map<string, Question>([
  ["-h", { command: "help" }],
  ["--help", { command: "help" }],
  ["-V", { command: "version" }],
  ["--version", { command: "version" }],
]);

const SWITCHES = ["cache", "diff", "apply", "trace"] as const;

/** Given a bad value, a setter throws an error whose message describes a good one. */
type Setter = (request: Request, value: string) => unknown;

/** The flags that restrict the guest. */
const GUARDS: Record<string, Setter> = {
  "read-only": (request, value) => request.mounts.push(parseMount("read-only", value)),
  overlay: (request, value) => request.mounts.push(parseMount("overlay", value)),
  hide: (request, value) => request.hide.push(value),
  pending: (request, value) => setOnce(request, "pending", value || wanted("a file")),
  resolve(request, value) {
    if (value !== "beneath" && value !== "root") wanted("beneath or root");
    if (value === "root" && request.resolve === "beneath") wanted("one value only");
    request.resolve = value;
  },
  uid: ({ credentials }, value) => setOnce(credentials, "uid", parseId(value)),
  gid: ({ credentials }, value) => setOnce(credentials, "gid", parseId(value)),
  groups: ({ credentials }, value) => setOnce(credentials, "groups", parseList(value).map(parseId)),
  capabilities: ({ credentials }, value) => setOnce(credentials, "capabilities", parseList(value).map(parseCapability)),
  umask: ({ credentials }, value) => setOnce(credentials, "umask", parseUmask(value)),
  "max-bytes": (request, value) => setLimit(request, "maxBytes", parseSize(value)),
  "max-inodes": (request, value) => setLimit(request, "maxInodes", parseWhole(value, 1, LARGEST_COUNT)),
  "max-open-files": (request, value) => setLimit(request, "maxOpenFiles", parseWhole(value, 1, MOST_OPEN_FILES)),
  "max-memory": (request, value) => setLimit(request, "maxMemory", parseSize(value)),
  "max-threads": (request, value) => setLimit(request, "maxThreads", parseWhole(value, 0, MOST_THREADS)),
  timeout: (request, value) => setLimit(request, "timeout", parseDuration(value)),
};

const SETTERS: Record<string, Setter> = {
  ...GUARDS,
  dir: (request, value) => request.mounts.push(parseMount("dir", value)),
  load: (request, value) => request.loads.push({ file: value || wanted("a file"), layer: false }),
  "load-layer": (request, value) => request.loads.push({ file: value || wanted("a file"), layer: true }),
  save: (request, value) => (request.save = request.save ? wanted("one file only") : value || wanted("a file")),
  env: (request, value) => setVariable(request.env, value),
  cwd: (request, value) => setOnce(request, "cwd", parseDirectory(value)),
  argv0: (request, value) => (request.argv0 = value),
  invoke: (request, value) => (request.invoke = value),
};

export interface RecoverRequest {
  command: "recover";
  folders: string[];
  force: boolean;
}

/** What `diff`, `apply` or `drop` was asked to do with a file of pending changes. */
export interface ReviewRequest {
  command: keyof typeof REVIEW_FLAGS;
  file: string;
  paths: string[];
  patch: boolean;
  brief: boolean;
  all: boolean;
  hide: string[];
}

const REVIEW_FLAGS = { diff: ["--patch", "--brief", "--all"], apply: ["--hide"], drop: [] as string[] };

export function parseArguments([command, ...rest]: string[]): Request | Question | RecoverRequest | ReviewRequest {
  if (command === undefined) throw new Misuse("usage: wasi-linuxfs run [options] GUEST.wasm [arguments]; try --help");
  if (command === "help") return { command };
  if (command === "run") return parseRun(rest);
  if (command === "recover") return QUESTIONS.get(rest[0]) ?? parseRecover(rest);
  if (command === "diff" || command === "apply" || command === "drop") return parseReview(command, rest);
  const question = QUESTIONS.get(command);
  if (question) return question;
  const meansRun = command.startsWith("-") || command.endsWith(".wasm");
  const advice = meansRun ? 'put "run" before it' : "the commands are run, diff, apply, drop and recover; try --help";
  throw new Misuse(`unknown command ${command}: ${advice}`);
}

function parseRecover(words: string[]): RecoverRequest {
  const end = words.includes("--") ? words.indexOf("--") : words.length;
  const isOption = (word: string, at: number) => at < end && word.startsWith("-");
  const unknown = words.filter(isOption).find((option) => option !== "--force");
  if (unknown) throw new Misuse(`recover takes no option but --force, and got ${unknown}`);
  const folders = words.filter((word, at) => at !== end && !isOption(word, at));
  if (folders.length === 0) throw new Misuse("recover needs a directory; try --help");
  return { command: "recover", folders, force: words.some(isOption) };
}

/** Options may come anywhere before `--`, so that one is never taken for a path. */
function parseReview(command: ReviewRequest["command"], words: string[]): ReviewRequest | Question {
  const [operands, flags, takes] = [[] as string[], new Set<string>(), REVIEW_FLAGS[command]];
  const hide = [];
  while (words.length > 0) {
    const word = words.shift()!;
    if (QUESTIONS.has(word)) return QUESTIONS.get(word)!;
    const { name, attached } = splitOption(word);
    if (word === "--") operands.push(...words.splice(0));
    else if (!word.startsWith("-")) operands.push(word);
    else if (name === "hide" && takes.includes("--hide")) hide.push(valueOf(name, attached, words));
    else if (takes.includes(word)) flags.add(word);
    else
      throw new Misuse(`${command} takes no option${takes.length ? ` but ${takes.join(", ")}` : ""}, and got ${word}`);
  }
  const [file, ...paths] = operands;
  if (!file) throw new Misuse(`${command} needs the file that run --pending wrote; try --help`);
  if (command === "diff" && paths.length > 0) throw new Misuse(`diff takes one file, and got ${paths[0]} too`);
  if (flags.has("--patch") && flags.size > 1) throw new Misuse("--patch goes with no other option");
  const [patch, brief, all] = REVIEW_FLAGS.diff.map((flag) => flags.has(flag));
  return { command, file, paths, patch, brief, all, hide };
}

/** As in Wasmtime, options end at the guest's file, and all that follows is the guest's. */
function parseRun(words: string[]): Request | Question {
  const lists = { args: [], strayGuards: [], mounts: [], loads: [], hide: [] };
  const request: Request = { command: "run", file: "", env: new Map(), credentials: {}, ...lists };
  let endIsMarked = false;
  while (!endIsMarked && words[0]?.startsWith("-")) {
    const option = words.shift()!;
    if (QUESTIONS.has(option)) return QUESTIONS.get(option)!;
    if (option === "--") endIsMarked = true;
    else parseOption(request, option, words);
  }
  const [file, ...args] = words;
  if (file === undefined) throw new Misuse("run needs a .wasm file; try --help");
  checkCombination(request);
  const strayGuards = endIsMarked ? [] : args.map((word) => splitOption(word).name).filter(isGuard);
  return { ...request, file, args, strayGuards, argv0: request.argv0 ?? basename(file) };
}

function splitOption(option: string): { name: string; attached?: string } {
  const [, name = "", attached] = /^--([^=]*)(?:=(.*))?$/s.exec(option) ?? [];
  return { name, attached };
}

function isGuard(name: string): boolean {
  return Object.hasOwn(GUARDS, name);
}

function parseOption(request: Request, option: string, rest: string[]): void {
  const { name, attached } = splitOption(option);
  const isSwitch = SWITCHES.find((candidate) => candidate === name);
  if (isSwitch) {
    if (attached !== undefined) throw new Misuse(`--${name} takes no value`);
    request[isSwitch] = true;
    return;
  }
  if (!Object.hasOwn(SETTERS, name)) {
    throw new Misuse(describeUnknownFlag(option, rest[0], [...Object.keys(SETTERS), ...SWITCHES]));
  }
  const value = valueOf(name, attached, rest);
  try {
    SETTERS[name](request, value);
  } catch (error) {
    throw new Misuse(`--${name} needs ${(error as Error).message}, not "${value}"`);
  }
}

function valueOf(name: string, attached: string | undefined, rest: string[]): string {
  const value = attached ?? (rest[0]?.startsWith("--") ? undefined : rest.shift());
  if (value === undefined) throw new Misuse(`--${name} needs a value`);
  return value;
}

/** Refuses a second, different value, which would silently replace the first. */
function setOnce<Target, Key extends keyof Target>(target: Target, key: Key, value: Target[Key]): void {
  if (target[key] !== undefined && String(target[key]) !== String(value)) wanted("one value only");
  target[key] = value;
}

/** A limit may be repeated only to lower it, so that both values still hold. */
function setLimit<Key extends string>(limits: { [key in NoInfer<Key>]?: number }, key: Key, value: number): void {
  if (value > (limits[key] ?? Infinity)) wanted("one value only, or a lower one the second time");
  limits[key] = value;
}

function checkCombination({ mounts, diff, apply, pending, hide, cache, loads, save }: Request): void {
  if ((hide.length > 0 || cache) && mounts.length === 0) {
    throw new Misuse(`--${cache ? "cache" : "hide"} needs a --dir, --read-only or --overlay`);
  }
  if ((diff || apply || pending) && !mounts.some(({ kind }) => kind === "overlay")) {
    throw new Misuse(`--${diff ? "diff" : apply ? "apply" : "pending"} needs an --overlay`);
  }
  const paths = mounts.map(({ path }) => path);
  const twice = paths.find((path, index) => paths.indexOf(path) < index);
  if (twice) throw new Misuse(`two directories would be mounted on ${twice}`);
  const root = mounts.find(({ path }) => path === "/");
  if (root && (save || loads.length > 0)) {
    const { kind, host } = root;
    const flag = save ? "--save" : loads[0].layer ? "--load-layer" : "--load";
    throw new Misuse(`${flag} needs the in-memory /, which --${kind} ${host} would hide; try --${kind} ${host}::/work`);
  }
}
