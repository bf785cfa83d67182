import { isWithinEdits } from "../base/guards.js";

const NO_NETWORK = "guests have no network here";
const LEAVE_OUT = "leave it out, or see --help for ours";

/** Advice for each of Wasmtime's flags, and for each setting that follows its -W or -S. */
const WASMTIME_ADVICE: Record<string, string> = {
  mapdir: "use --dir HOST::GUEST, with the host's directory first",
  cwd: "use --cwd DIR",
  "inherit-env": "pass on each variable with --env NAME",
  timeout: "use --timeout DURATION",
  "wasm-timeout": "use --timeout DURATION",
  fuel: "limit the guest's time with --timeout DURATION",
  "max-memory-size": "use --max-memory SIZE",
  threads: "leave it out, since threads need no flag",
  "wasi-modules": "leave it out, since threads need no flag",
  tcplisten: NO_NETWORK,
  listenfd: NO_NETWORK,
  "inherit-network": NO_NETWORK,
  http: NO_NETWORK,
  preload: "link the modules into one first",
  "allow-precompiled": "run the .wasm file itself",
  profile: "use Node's --cpu-prof",
};
/** Wasmtime's other flags for its engine, which older versions took outside the groups. */
const WASMTIME_ENGINE =
  /^(cranelift-|(dis|en)able-(cache|logging|cranelift|parallel)|(static|dynamic)-memory-|(trap|default-values|allow)-unknown-|max-(wasm-stack|table|instances|memories)|(epoch-interruption|opt-level|coredump-on-trap)$)/;
/** The groups of settings for Wasmtime's engine. */
const WASMTIME_GROUPS = /^(-[WSOCD]|--(wasm|wasi|optimize|codegen|debug|config|wasm-features)(=|$))/;

const DOCKER_FLAGS: Record<string, string> = {
  v: "--dir HOST::GUEST",
  volume: "--dir HOST::GUEST",
  mount: "--dir HOST::GUEST",
  e: "--env NAME=VALUE",
  w: "--cwd DIR",
  workdir: "--cwd DIR",
};

/** The message for `option`, which is none of `flags`. `next` is the argument after it. */
export function describeUnknownFlag(option: string, next: string | undefined, flags: string[]): string {
  const name = option.replace(/^-+|=.*/gs, "");
  const adviceOn = (key: string) => (Object.hasOwn(WASMTIME_ADVICE, key) ? WASMTIME_ADVICE[key] : undefined);
  if (WASMTIME_GROUPS.test(option)) {
    const settings = (option.replace(WASMTIME_GROUPS, "") || (next ?? "")).split(",");
    const advice = settings.map((setting) => adviceOn(setting.split("=")[0])).find(Boolean);
    return `unknown option ${option}: it is Wasmtime's; ${advice ?? LEAVE_OUT}`;
  }
  const typed = name.toLowerCase().replace(/[-_]/g, "");
  const meant = flags.find((flag) => isWithinEdits(typed, flag.replaceAll("-", ""), flag.length < 4 ? 0 : 1));
  if (meant) return `unknown option ${option}; did you mean --${meant}?`;
  if (adviceOn(name)) return `unknown option ${option}: it is Wasmtime's; ${adviceOn(name)}`;
  if (WASMTIME_ENGINE.test(name)) return `unknown option ${option}: it is Wasmtime's; ${LEAVE_OUT}`;
  if (Object.hasOwn(DOCKER_FLAGS, name)) return `unknown option ${option}: it is Docker's; use ${DOCKER_FLAGS[name]}`;
  return `unknown option ${option}; try --help`;
}
