import { isWithinEdits } from "../base/options.js";

const NO_NETWORK = "guests have no network here";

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
/** The groups of settings for Wasmtime's engine. */
const WASMTIME_GROUPS = /^(-[WSOCD]|--(wasm|wasi|optimize|codegen|debug|config|wasm-features)(=|$))/;

/** The message for `option`, which is none of `flags`. `next` is the argument after it. */
export function describeUnknownFlag(option: string, next: string | undefined, flags: string[]): string {
  const name = option.replace(/^-+|=.*/gs, "");
  const adviceOn = (key: string) => (Object.hasOwn(WASMTIME_ADVICE, key) ? WASMTIME_ADVICE[key] : undefined);
  if (WASMTIME_GROUPS.test(option)) {
    const settings = (option.replace(WASMTIME_GROUPS, "") || (next ?? "")).split(",");
    const advice = settings.map((setting) => adviceOn(setting.split("=")[0])).find(Boolean);
    return `unknown option ${option}: it is Wasmtime's; ${advice ?? "leave it out, or see --help for ours"}`;
  }
  const typed = name.toLowerCase().replace(/[-_]/g, "");
  const meant = flags.find((flag) => isWithinEdits(typed, flag.replaceAll("-", ""), flag.length < 4 ? 0 : 1));
  if (meant) return `unknown option ${option}; did you mean --${meant}?`;
  if (adviceOn(name)) return `unknown option ${option}: it is Wasmtime's; ${adviceOn(name)}`;
  return `unknown option ${option}; try --help`;
}
