import { basename, posix, sep } from "node:path";
import * as capabilities from "../../assembly/abi/capabilities.js";
import { LARGEST_COUNT, LARGEST_ID } from "../../assembly/abi/core.js";
import type { Capability, Credentials, WASIOptions } from "../node.js";
import { Misuse } from "./failure.js";

export interface MountRequest {
  kind: "dir" | "read-only" | "overlay";
  host: string;
  /** As typed, which is how the guest will look for it among its preopens. */
  guest: string;
  /** Where that is in the filesystem. A guest starts in "/". */
  path: string;
}

/** What `wasi-linuxfs run` was asked to do. */
export interface Request {
  file: string;
  args: string[];
  argv0?: string;
  invoke?: string;
  env: Map<string, string>;
  mounts: MountRequest[];
  loads: string[];
  save?: string;
  diff?: boolean;
  apply?: boolean;
  trace?: boolean;
  resolve?: WASIOptions["resolve"];
  credentials: Credentials;
  maxBytes?: number;
  maxInodes?: number;
  maxOpenFiles?: number;
}

const MOST_OPEN_FILES = 2 ** 28;

const QUESTIONS = new Map<string, "help" | "version">([
  ["-h", "help"],
  ["--help", "help"],
  ["-V", "version"],
  ["--version", "version"],
]);

const SWITCHES = ["diff", "apply", "trace"] as const;

/** A setter throws an error that says what it wanted. */
const SETTERS: Record<string, (request: Request, value: string) => unknown> = {
  dir: (request, value) => request.mounts.push(parseMount("dir", value)),
  "read-only": (request, value) => request.mounts.push(parseMount("read-only", value)),
  overlay: (request, value) => request.mounts.push(parseMount("overlay", value)),
  load: (request, value) => request.loads.push(value || wanted("a file")),
  save: (request, value) => (request.save = request.save ? wanted("one file only") : value || wanted("a file")),
  env: (request, value) => setVariable(request.env, value),
  argv0: (request, value) => (request.argv0 = value),
  invoke: (request, value) => (request.invoke = value),
  resolve: (request, value) =>
    (request.resolve = value === "beneath" || value === "root" ? value : wanted("beneath or root")),
  uid: (request, value) => (request.credentials.uid = parseId(value)),
  gid: (request, value) => (request.credentials.gid = parseId(value)),
  groups: (request, value) => (request.credentials.groups = listOf(value).map(parseId)),
  capabilities: (request, value) => (request.credentials.capabilities = listOf(value).map(parseCapability)),
  umask: (request, value) => (request.credentials.umask = parseUmask(value)),
  "max-bytes": (request, value) => (request.maxBytes = parseSize(value)),
  "max-inodes": (request, value) => (request.maxInodes = parseWhole(value, 1, LARGEST_COUNT)),
  "max-open-files": (request, value) => (request.maxOpenFiles = parseWhole(value, 1, MOST_OPEN_FILES)),
};

/** As in Wasmtime, options end at the guest's file, and all that follows is the guest's. */
export function parseArguments([command, ...rest]: string[]): Request | "help" | "version" {
  if (command === undefined) throw new Misuse("usage: wasi-linuxfs run [options] GUEST.wasm [arguments]; try --help");
  const question = command === "help" ? command : QUESTIONS.get(command);
  if (question) return question;
  if (command !== "run") throw new Misuse(`unknown command ${command}: the command is "run"; try --help`);

  const request: Request = { file: "", args: [], env: new Map(), mounts: [], loads: [], credentials: {} };
  while (rest[0]?.startsWith("-")) {
    const option = rest.shift()!;
    if (option === "--") break;
    if (QUESTIONS.has(option)) return QUESTIONS.get(option)!;
    parseOption(request, option, rest);
  }
  const [file, ...args] = rest;
  if (file === undefined) throw new Misuse("run needs a .wasm file; try --help");
  checkCombination(request);
  return { ...request, file, args, argv0: request.argv0 ?? basename(file) };
}

function parseOption(request: Request, option: string, rest: string[]): void {
  const [, name = "", attached] = /^--([^=]*)(?:=(.*))?$/s.exec(option) ?? [];
  const isSwitch = SWITCHES.find((candidate) => candidate === name);
  if (isSwitch) {
    if (attached !== undefined) throw new Misuse(`--${name} takes no value`);
    request[isSwitch] = true;
    return;
  }
  if (!Object.hasOwn(SETTERS, name)) throw new Misuse(`unknown option ${option}; try --help`);
  const value = attached ?? (rest[0]?.startsWith("--") ? undefined : rest.shift());
  if (value === undefined) throw new Misuse(`--${name} needs a value`);
  try {
    SETTERS[name](request, value);
  } catch (error) {
    throw new Misuse(`--${name} needs ${(error as Error).message}, not "${value}"`);
  }
}

function checkCombination({ mounts, diff, apply, loads, save }: Request): void {
  if ((diff || apply) && !mounts.some(({ kind }) => kind === "overlay")) {
    throw new Misuse(`--${diff ? "diff" : "apply"} needs an --overlay`);
  }
  const paths = mounts.map(({ path }) => path);
  const twice = paths.find((path, index) => paths.indexOf(path) < index);
  if (twice) throw new Misuse(`two directories would be mounted on ${twice}`);
  const root = mounts.find(({ path }) => path === "/");
  if (root && (save || loads.length > 0)) {
    const { kind, host } = root;
    const flag = save ? "--save" : "--load";
    throw new Misuse(`${flag} needs the in-memory /, which --${kind} ${host} would hide; try --${kind} ${host}::/work`);
  }
}

function wanted(what: string): never {
  throw new Error(what);
}

function parseMount(kind: MountRequest["kind"], value: string): MountRequest {
  const [, host = value, guest = value.replaceAll(sep, "/")] = /^(.*?)::(.*)$/s.exec(value) ?? [];
  if (host === "" || guest === "") wanted("HOST or HOST::GUEST");
  return { kind, host, guest, path: posix.resolve("/", guest) };
}

/** As in Wasmtime, a name that the host has no value for is left out. */
function setVariable(env: Map<string, string>, text: string): void {
  const [, name, value = process.env[name]] = /^([^=]+)(?:=(.*))?$/s.exec(text) ?? wanted("NAME or NAME=VALUE");
  if (typeof value === "string") env.set(name, value);
}

function listOf(text: string): string[] {
  return text === "" || text === "none" ? [] : text.split(",").map((item) => item.trim());
}

function parseWhole(text: string, least: number, most: number): number {
  const number = /^\d+$/.test(text) ? Number(text) : NaN;
  return number >= least && number <= most ? number : wanted(`a whole number from ${least} to ${most}`);
}

function parseId(text: string): number {
  return parseWhole(text, 0, LARGEST_ID);
}

function parseUmask(text: string): number {
  return /^0?[0-7]{1,3}$/.test(text) ? parseInt(text, 8) : wanted("an octal mask such as 077");
}

function parseCapability(text: string): Capability {
  const name = text.toUpperCase().replace(/^(CAP_)?/, "CAP_");
  return name in capabilities ? (name as Capability) : wanted(`some of ${Object.keys(capabilities).join(", ")}`);
}

/** As for tmpfs, every suffix is a power of 1024. */
function parseSize(text: string): number {
  const [, number, suffix = ""] = /^(\d+(?:\.\d+)?) ?(?:([KMGT])i?)?B?$/i.exec(text) ?? wanted("a size such as 64M");
  return Math.floor(Number(number) * 1024 ** ["", "K", "M", "G", "T"].indexOf(suffix.toUpperCase()));
}
