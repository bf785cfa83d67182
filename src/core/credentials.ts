import * as bits from "../../assembly/abi/capabilities.js";
import { LARGEST_ID } from "../../assembly/abi/core.js";
import { checkInteger, invalidValue } from "../base/arguments.js";
import { checkOptions, type OptionTypes } from "../base/options.js";

export type Capability = keyof typeof bits;

export interface Credentials {
  /** 0 unless given. */
  uid?: number;
  /** The same number as `uid` unless given. */
  gid?: number;
  /** Supplementary groups. */
  groups?: readonly number[];
  /** Unless given, all of them for uid 0 and none for anyone else. */
  capabilities?: readonly Capability[];
  /** Left as it is unless given. It starts at 0o022. */
  umask?: number;
}

interface CheckedCredentials {
  uid: number;
  gid: number;
  groups: readonly number[];
  capabilities: number;
}

const TYPES: OptionTypes<Credentials> = {
  uid: "number",
  gid: "number",
  groups: "array",
  capabilities: "array",
  umask: "number",
};
const CAPABILITIES = Object.keys(bits) as Capability[];

export function checkCredentials(credentials: Credentials): CheckedCredentials {
  checkOptions(credentials, "credentials", TYPES, "credentials");
  const { uid = 0, gid = uid, groups = [], capabilities = uid === 0 ? CAPABILITIES : [], umask = 0 } = credentials;
  checkInteger(uid, "credentials.uid", 0, LARGEST_ID);
  checkInteger(gid, "credentials.gid", 0, LARGEST_ID);
  checkInteger(umask, "credentials.umask", 0, 0o777);
  for (const group of groups) checkInteger(group, "credentials.groups", 0, LARGEST_ID);
  return { uid, gid, groups, capabilities: capabilities.reduce((all: number, name) => all | bitOf(name), 0) };
}

function bitOf(name: Capability): number {
  if (CAPABILITIES.includes(name)) return bits[name];
  throw invalidValue("credentials.capabilities", `among ${CAPABILITIES.join(", ")}`, name);
}
